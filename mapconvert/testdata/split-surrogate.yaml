# Every row refers to the number that its key has in the end.
tables:
  - CREATE TABLE t (id int PRIMARY KEY, a int, x varchar(9))
steps: |
  - split: {table: t, into: s, key: [a], move: [x], surrogate: n, foreign_key: true}
writes:
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - UPDATE t SET id = {k} WHERE id = {k}
  - UPDATE t SET a = {j} WHERE id = {k}
  - UPDATE t SET x = {t} WHERE id = {k}
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - DELETE FROM t WHERE id = {k}
  - UPDATE t SET x = {t} WHERE a = {j}
bad: >-
  SELECT a FROM t GROUP BY a HAVING count(DISTINCT md5(coalesce(x, '-'))) > 1 OR (a IS NULL AND count(x) > 0)
mend:
  - UPDATE t SET x = CASE WHEN a IS NOT NULL THEN concat('v', a) END
expect:
  SELECT id, a, x FROM @t AS t LEFT JOIN @s AS s ON s.n = t.n: >-
    SELECT * FROM t
  SELECT a, x FROM @s: >-
    SELECT DISTINCT a, x FROM t WHERE a IS NOT NULL
