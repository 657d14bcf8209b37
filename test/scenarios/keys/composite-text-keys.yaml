# ('x','yz') stands beside ('xy','z'), and keys change in ways that the server calls equal.
setup:
  - <<CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false) |>>
  - CREATE TABLE tags{} (a varchar(20) <<COLLATE loose |>>, b varchar(20), c <<numeric | decimal(8,2)>>, n int, PRIMARY KEY (a, b, c))
  - INSERT INTO tags{} SELECT concat('k''\\', n % 40), concat('é', n), 1.0, n FROM {1..6000}
  - INSERT INTO tags{} VALUES ('x', 'yz', 1.0, 0), ('xy', 'z', 1.0, 0), ('', '', 0, 0)
  - CREATE INDEX tags{}_n ON tags{} (n)
load:
  keys: 6000
  rest: 1ms
  writes:
    - UPDATE tags{} SET a = upper(a), c = 1.00 WHERE n = {a}
    - UPDATE tags{} SET a = upper(a) WHERE n = {a}; UPDATE tags{} SET a = lower(a), c = 1.0 WHERE n = {a}
    - UPDATE tags{} SET a = 'k{v}' WHERE n = {a}
    - DELETE FROM tags{} WHERE n = {a}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: tags, alter: [ADD note text]}}]
script:
  - {run: true, await: ready}
  - {sql: ["UPDATE tags{} SET n = -1 WHERE n = 0"], writes: 200, refit: cutover}
expect:
  SELECT a, b, c, n FROM tags: SELECT * FROM tags_twin
