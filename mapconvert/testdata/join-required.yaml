# A left row without a match is bad, but only if it stays so.
tables:
  - CREATE TABLE l (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE r (rid int PRIMARY KEY, b int UNIQUE, y varchar(9))
steps: |
  - join: {left: l, right: r, match: {a: b}, into: t, kind: left}
  - reshape: {table: t, alter: [<<ALTER rid SET | MODIFY rid int>> NOT NULL]}
writes:
  - INSERT INTO l VALUES ({k}, {j}, {t})
  - UPDATE l SET id = {k} WHERE id = {k}
  - UPDATE l SET a = {j} WHERE id = {k}
  - UPDATE l SET x = {t} WHERE id = {k}
  - INSERT INTO l VALUES ({k}, {j}, {t})
  - DELETE FROM l WHERE id = {k}
  - INSERT INTO r VALUES ({k}, {j}, {t})
  - UPDATE r SET rid = {k} WHERE rid = {k}
  - UPDATE r SET b = {j} WHERE rid = {k}
  - UPDATE r SET y = {t} WHERE rid = {k}
  - INSERT INTO r VALUES ({k}, {j}, {t})
  - DELETE FROM r WHERE rid = {k}
bad: >-
  SELECT id FROM l LEFT JOIN r ON a = b WHERE rid IS NULL
mend:
  - UPDATE l SET a = 1 WHERE a IS NULL
  - INSERT INTO r SELECT DISTINCT 10 + a, a, x FROM (SELECT a, min(x) AS x FROM l GROUP BY a) AS l WHERE NOT EXISTS (SELECT 1 FROM r WHERE b = a)
expect:
  SELECT id, a, x, rid, b, y FROM @t: >-
    SELECT id, a, x, rid, b, y FROM l JOIN r ON a = b
