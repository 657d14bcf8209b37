# A join is undone.
tables:
  - CREATE TABLE l (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE r (b int PRIMARY KEY, y varchar(9))
steps: |
  - join: {left: l, right: r, match: {a: b}, into: t}
  - split: {table: t, into: s, key: [b], move: [y], surrogate: n}
writes:
  - INSERT INTO l VALUES ({k}, {j}, {t})
  - UPDATE l SET id = {k} WHERE id = {k}
  - UPDATE l SET a = {j} WHERE id = {k}
  - UPDATE l SET x = {t} WHERE id = {k}
  - INSERT INTO l VALUES ({k}, {j}, {t})
  - DELETE FROM l WHERE id = {k}
  - INSERT INTO r VALUES ({k}, {t})
  - UPDATE r SET b = {k} WHERE b = {k}
  - UPDATE r SET y = {t} WHERE b = {k}
  - INSERT INTO r VALUES ({k}, {t})
  - DELETE FROM r WHERE b = {k}
expect:
  SELECT b, y FROM @s: >-
    SELECT * FROM r
  SELECT id, a, x, b, y FROM @t AS t LEFT JOIN @s AS s ON s.n = t.n: >-
    SELECT id, a, x, b, y FROM l LEFT JOIN r ON a = b
    UNION ALL SELECT id, a, x, b, y FROM r LEFT JOIN l ON a = b WHERE (a = b) IS NULL
