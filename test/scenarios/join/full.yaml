# The result has no key, so it has a hidden column until the swap. The runner is killed on the way.
not_on: [mysql-5.7] # which needs a surrogate
fixture: cities
load: {until: customers}
migration: |
  cutover: {when: manual}
  on_bad_rows: abort
  steps: [{join: {left: customers, right: cities, match: {zip: code}, into: customers_full, rename: {cities.name: city}}}]
script:
  - {refit: plan, says: [many-to-one, will have no primary key, UNIQUE]}
  - {run: true, await: ready}
  - {kill: true, writes: 100}
  - {run: true, await: ready}
  - {writes: 100, refit: cutover}
expect:
  SELECT * FROM customers_full: SELECT * FROM defining
  SELECT count(*) FROM information_schema.columns WHERE table_name = 'customers_full' AND '{db}' IN (table_catalog, table_schema): SELECT 6
  SELECT count(*) FROM information_schema.tables WHERE table_name IN ('customers', 'cities') AND '{db}' IN (table_catalog, table_schema): SELECT 0
rejects: ["INSERT INTO customers_full (id) VALUES (1)"]
