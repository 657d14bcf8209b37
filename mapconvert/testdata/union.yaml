# Keys move between the tables, and may be in both.
tables:
  - CREATE TABLE t (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE u (id int PRIMARY KEY, a smallint, x varchar(5))
steps: |
  - union: {tables: [t, u], into: whole}
writes:
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - UPDATE t SET id = {k} WHERE id = {k}
  - UPDATE t SET a = {j} WHERE id = {k}
  - UPDATE t SET x = {t} WHERE id = {k}
  - INSERT INTO t VALUES ({k}, {j}, {t})
  - DELETE FROM t WHERE id = {k}
  - INSERT INTO u VALUES ({k}, {j}, {t})
  - UPDATE u SET id = {k} WHERE id = {k}
  - UPDATE u SET a = {j} WHERE id = {k}
  - UPDATE u SET x = {t} WHERE id = {k}
  - INSERT INTO u VALUES ({k}, {j}, {t})
  - DELETE FROM u WHERE id = {k}
bad: >-
  SELECT t.id FROM t JOIN u ON u.id = t.id
mend:
  - UPDATE u SET id = id + 10 WHERE id > 2
  - DELETE FROM t WHERE id IN (SELECT id FROM u)
expect:
  SELECT * FROM @whole: >-
    SELECT * FROM t UNION ALL SELECT * FROM u
