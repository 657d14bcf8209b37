# Both sides are filtered and converted, and the result loses both keys.
tables:
  - CREATE TABLE l (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE r (rid int PRIMARY KEY, b int UNIQUE, y varchar(9))
steps: |
  - reshape: {table: l, set: {a: 4 - a}, where: id <> 3}
  - reshape: {table: r, where: y IS NOT NULL}
  - join: {left: l, right: r, match: {a: b}, into: t}
  - reshape: {table: t, drop: [rid, b], set: {a: "coalesce(a, b)"}}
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
  SELECT id, a, x, y FROM @t: >-
    SELECT id, coalesce(a, b), x, y FROM (SELECT id, 4 - a AS a, x FROM l WHERE id <> 3) AS l LEFT JOIN (SELECT * FROM r WHERE y IS NOT NULL) AS r ON a = b
    UNION ALL SELECT id, coalesce(a, b), x, y FROM (SELECT * FROM r WHERE y IS NOT NULL) AS r LEFT JOIN (SELECT id, 4 - a AS a, x FROM l WHERE id <> 3) AS l ON a = b WHERE (a = b) IS NULL
