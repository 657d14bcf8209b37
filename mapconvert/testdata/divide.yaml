# Rows move between parts, and may fit none or two.
tables:
  - CREATE TABLE t (id int PRIMARY KEY, a int, x varchar(9))
steps: |
  - divide: {table: t, into: {low: a <= 2, high: a > 2 OR x = 'b'}}
writes:
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - UPDATE t SET id = {k} WHERE id = {k}
  - UPDATE t SET a = {j} WHERE id = {k}
  - UPDATE t SET x = {t} WHERE id = {k}
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - DELETE FROM t WHERE id = {k}
  - UPDATE t SET x = {t} WHERE a = {j}
bad: >-
  SELECT id FROM t WHERE (a <= 2 AND x = 'b') OR (a IS NULL AND coalesce(x, '') <> 'b')
mend:
  - UPDATE t SET x = NULL WHERE a <= 2
  - UPDATE t SET a = 3 WHERE a IS NULL
expect:
  SELECT * FROM @low: >-
    SELECT * FROM t WHERE a <= 2
  SELECT * FROM @high: >-
    SELECT * FROM t WHERE a > 2 OR x = 'b'
