# One source feeds both sides of a join.
tables:
  - CREATE TABLE t (id int PRIMARY KEY, a int, x varchar(9))
steps: |
  - split: {table: t, into: s, key: [a], move: [x]}
  - reshape: {table: s, rename: {a: b}}
  - join: {left: t, right: s, match: {a: b}, into: t}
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
  SELECT id, a, x, b FROM @t: >-
    SELECT id, a, x, a FROM t
