# The output of one full join is the left side of another.
tables:
  - CREATE TABLE l (id int PRIMARY KEY, a int, x varchar(9))
  - CREATE TABLE r (rid int PRIMARY KEY, b int UNIQUE, y varchar(9))
  - CREATE TABLE s (sid int PRIMARY KEY, z varchar(9))
steps: |
  - join: {left: l, right: r, match: {a: b}, into: t}
  - join: {left: t, right: s, match: {rid: sid}, into: u}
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
  - INSERT INTO s VALUES ({k}, {t})
  - UPDATE s SET sid = {k} WHERE sid = {k}
  - UPDATE s SET z = {t} WHERE sid = {k}
  - INSERT INTO s VALUES ({k}, {t})
  - DELETE FROM s WHERE sid = {k}
expect:
  SELECT id, a, x, rid, b, y, sid, z FROM @u: >-
    WITH t AS (SELECT id, a, x, rid, b, y FROM l LEFT JOIN r ON a = b
    UNION ALL SELECT id, a, x, rid, b, y FROM r LEFT JOIN l ON a = b WHERE (a = b) IS NULL)
    SELECT id, a, x, rid, b, y, sid, z FROM t LEFT JOIN s ON rid = sid
    UNION ALL SELECT id, a, x, rid, b, y, sid, z FROM s LEFT JOIN t ON rid = sid WHERE (rid = sid) IS NULL
