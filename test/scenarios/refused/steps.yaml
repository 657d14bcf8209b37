setup:
  - CREATE TABLE orders (id int PRIMARY KEY, total int, fax int)
  - CREATE TABLE b (id int PRIMARY KEY, n int)
  - INSERT INTO b VALUES (1, 1)
  - CREATE TABLE c (id int PRIMARY KEY, n int)
  - CREATE TABLE d (id int PRIMARY KEY, n int)
  - CREATE TABLE e (id int PRIMARY KEY, n int)
migration: |
  steps:
    - reshape: {table: order, drop: [fax]}
    - reshape: {table: orders, drop: [fux], alter: [DROP COLUMN total, RENAME COLUMN id TO n]}
    - reshape: {table: b, alter: [ADD m int NOT NULL], set: {n: sum(n)}, where: nope > 0}
    - reshape: {table: c, alter: [ADD COLUMN n int]}
    - reshape: {table: d, drop: [id]}
    - reshape: {table: e, into: b, set: {n: "1; DROP TABLE e", id: (SELECT max(id) FROM e)}}
refused:
  - 'change.yaml:3: table "order" does not exist; did you mean "orders"?'
  - 'change.yaml:4: there is no column "fux"; did you mean "fax"?'
  - 'change.yaml:4: alter would drop column "total"'
  - 'change.yaml:4: alter cannot rename'
  - 'change.yaml:5: the new column "m" is NOT NULL'
  - 'change.yaml:5: the server refuses "sum(n)"'
  - 'change.yaml:5: the server refuses "nope > 0"'
  - 'change.yaml:6: the server refuses "ADD COLUMN n int"'
  - 'change.yaml:7: the result has no primary or unique key'
  - 'change.yaml:8: cannot read this expression: it holds a semicolon'
  - 'change.yaml:8: a subquery cannot read'
