# A joined row is bad under its left key, and may be mended on the right. Then the migration is given up.
not_on: [mysql-5.7] # which needs a surrogate
setup:
  - CREATE TABLE l (id int PRIMARY KEY, a int)
  - CREATE TABLE r (b int PRIMARY KEY, y varchar(20))
  - INSERT INTO l VALUES (1, 1), (2, 1), (3, 2)
  - INSERT INTO r VALUES (1, 'much too long'), (2, 'ok'), (3, 'also too long')
migration: |
  cutover: {when: manual}
  steps:
    - join: {left: l, right: r, match: {a: b}, into: t}
    - reshape: {table: t, alter: ["<<ALTER y TYPE | MODIFY y>> varchar(5)"]}
script:
  - {run: true, await: blocked, bad: [l id=1, l id=2, r b=1, r b=3], says: [too long]}
  - {sql: ["UPDATE r SET y = 'fine' WHERE b = 1"], bad: [r b=3]}
  - {sql: ["INSERT INTO l VALUES (4, 3)"], bad: [l id=4, r b=3]}
  - {sql: ["DELETE FROM r WHERE b = 3"], await: ready}
  - {refit: pause}
  - {sql: ["UPDATE r SET y = 'new' WHERE b = 1"], pending: 3}
  - {refit: abort}
  - {ended: true, exit: 1}
aborted: true
expect:
  SELECT count(*) FROM l JOIN r ON a = b: SELECT 3
