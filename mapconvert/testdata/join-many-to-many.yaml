# Composite join values, which are equal by the collation.
tables:
  - CREATE TABLE l (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE r (rid int PRIMARY KEY, b int, y varchar(9))
steps: |
  - join: {left: l, right: r, match: {a: b, x: y}, into: t}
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
expect:
  SELECT id, a, x, rid, b, y FROM @t: >-
    SELECT id, a, x, rid, b, y FROM l LEFT JOIN r ON a = b AND x = y
    UNION ALL SELECT id, a, x, rid, b, y FROM r LEFT JOIN l ON a = b AND x = y WHERE (a = b AND x = y) IS NULL
