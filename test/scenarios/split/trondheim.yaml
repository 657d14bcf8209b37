# Writers change the city of a whole postal code at a time, which blocks nothing.
fixture: addresses
setup: ["INSERT INTO customers{} VALUES (134, 'e', 'Trnodheim', 7050)"]
load: {until: customers}
migration: |
  cutover: {when: manual}
  steps: [{split: {table: customers, into: cities, key: [zip], move: [city], foreign_key: true}}]
script:
  - {run: true, await: blocked, bad: [customers zip=7050], says: ['"Trondheim" in 2 rows, such as (id = 1), (id = 4)', '"Trnodheim" in 1 row (id = 134)']}
  - {kill: true, run: true, await: blocked}
  - {sql: ["UPDATE customers{} SET city = 'Trondheim' WHERE id = 134"], await: ready}
  - {sql: ["UPDATE customers{} SET city = 'Oslo' WHERE id = 3"], bad: [customers id=3], says: [has a NULL]}
  - {sql: ["UPDATE customers{} SET zip = 5050 WHERE id = 3"], refit: cutover}
expect:
  SELECT * FROM customers: SELECT id, name, zip FROM customers_twin
  SELECT * FROM cities: SELECT DISTINCT zip, city FROM customers_twin
rejects: ["INSERT INTO customers VALUES (9, 'f', 9999)", "DELETE FROM cities", "INSERT INTO cities VALUES (7050, 'twice')"]
