setup:
  - CREATE TABLE l (id int PRIMARY KEY, a varchar(9))
  - CREATE TABLE r (rid int PRIMARY KEY, b varchar(9))
  - INSERT INTO l VALUES (1, 'x'), (2, 'X'), (3, NULL)
  - INSERT INTO r VALUES (1, 'x'), (2, 'x'), (3, NULL)
migration: |
  cutover: {when: manual}
  steps: [{join: {left: l, right: r, match: {a: b}, into: t, kind: left, keep: [l, r]}}]
script:
  - {run: true, await: ready}
  - {kill: true, sql: ["INSERT INTO r VALUES (4, 'X')"], run: true, await: ready}
  - refit: cutover
expect:
  SELECT * FROM t: SELECT * FROM l LEFT JOIN r ON a = b
