# The right table stays in service, with its dependents and its replica identity.
fixture: cities
setup:
  - CREATE VIEW codes AS SELECT code FROM cities
  - DROP VIEW defining
  - ALTER TABLE cities{} <<ALTER name TYPE text | MODIFY name text NOT NULL>>
load: {until: customers}
migration: |
  cutover: {when: manual}
  steps:
    - join: {left: customers, right: cities, match: {zip: code}, into: customers, kind: left, keep: [cities], rename: {cities.name: city}}
    - reshape: {table: customers, drop: [cid, code], set: {city: upper(city)}}
expect:
  SELECT * FROM customers: SELECT l.*, upper(r.name) FROM customers_twin l LEFT JOIN cities_twin r ON zip = code
  SELECT * FROM codes: SELECT code FROM cities_twin
  SELECT <<relreplident::text FROM pg_class WHERE oid = 'cities'::regclass | 'd'>>: SELECT 'd'
rejects: ["INSERT INTO customers (id, name) VALUES (1, 'twice')"]
