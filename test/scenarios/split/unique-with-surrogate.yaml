setup:
  - CREATE TABLE t (id int PRIMARY KEY, k int, x int, v int, UNIQUE (k, x))
  - INSERT INTO t VALUES (1, 1, 1, 1), (2, 1, 2, 1), (3, 2, 1, 2)
migration: |
  steps: [{split: {table: t, into: ks, key: [k], move: [v], surrogate: kid}}]
script: [{refit: run}]
expect:
  SELECT count(*), count(DISTINCT kid) FROM t: SELECT 3, 2
rejects: ["UPDATE t SET x = 1 WHERE id = 2"]
