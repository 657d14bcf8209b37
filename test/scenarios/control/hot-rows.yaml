# These rows never hold still, so they are verified while the table is held.
setup:
  - CREATE TABLE counters{} (id int PRIMARY KEY, n bigint)
  - INSERT INTO counters{} SELECT n, 0 FROM {1..6}
load:
  keys: 6
  writes: ["UPDATE counters{} SET n = n + 1 WHERE id = {a}"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: counters, alter: ["<<ALTER n TYPE | MODIFY n>> decimal(20,0)"]}}]
expect:
  SELECT * FROM counters: SELECT * FROM counters_twin
