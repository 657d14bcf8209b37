# One transaction changes both, though one has no key, and the server no logical log.
only: postgres
settings: [wal_level=replica]
setup:
  - CREATE TABLE a{} (n int, b varchar(5), c int NOT NULL)
  - CREATE TABLE b{} (id int PRIMARY KEY, n int)
  - INSERT INTO a{} VALUES (1, 'x', 2)
migration: |
  method: auto
  cutover: {sql: [CREATE VIEW v AS SELECT b FROM a]}
  steps:
    - reshape: {table: a, alter: [ALTER b TYPE text, ALTER c DROP NOT NULL, ADD CONSTRAINT later CHECK (n > 1) NOT VALID]}
    - reshape: {table: b, into: c, drop: [n]}
    - reshape: {table: a, rename: {n: c, c: n}}
script: [{refit: run, says: [no row copied]}]
expect:
  SELECT c, b, n FROM a: SELECT * FROM a_twin
