only: mariadb
setup:
  - CREATE TABLE orders (id int PRIMARY KEY, fax int)
  - CREATE VIEW ids AS SELECT id FROM orders
  - CREATE TABLE counts (n int)
  - CREATE TABLE notes (n int) ENGINE = MyISAM
migration: |
  steps: [{reshape: {table: orders, drop: [fax]}}]
  cutover:
    sql:
      - CREATE VIEW IF NOT EXISTS ids AS SELECT 1
      - INSERT INTO counts SELECT count(*) FROM ids
      - INSERT INTO notes VALUES (1)
      - ALTER TABLE counts ADD m int
refused: [IF NOT EXISTS would, ".ids, which the swap holds", notes has no transactions, could not undo anything else]
