# Readers of the view never see the old one over the new table, which would be an error.
setup:
  - CREATE TABLE orders{} (id int PRIMARY KEY, shop int, total decimal(10,2), fax text)
  - INSERT INTO orders{} SELECT n, 0, n + 0.25, '' FROM {1..900}
  - CREATE VIEW totals AS SELECT id, total FROM orders
  - CREATE VIEW stale AS SELECT fax FROM orders
  - CREATE TABLE versions (n int)
  - CREATE FUNCTION unit() RETURNS int <<LANGUAGE sql |>> RETURN 1
load:
  keys: 900
  writers: 4
  rest: 1ms
  writes: ["SELECT * FROM totals WHERE id = {a}", "UPDATE orders{} SET shop = shop + 1 WHERE id = {a}"]
migration: |
  cutover:
    when: manual
    sql:
      - CREATE OR REPLACE VIEW totals AS SELECT o.id, CAST(o.cents / 100.0 AS decimal(10,2)) AS total FROM orders AS o
      - DROP VIEW stale
      - CREATE VIEW dear (id) AS SELECT id FROM totals WHERE total > 800;
      - DROP FUNCTION unit
      - CREATE FUNCTION unit() RETURNS int <<LANGUAGE sql |>> RETURN 100
      - CREATE PROCEDURE bump() <<LANGUAGE plpgsql AS $$ |>> BEGIN UPDATE orders SET cents = cents + 100 WHERE id = 1; END <<$$ |>>
      - INSERT INTO versions VALUES (2)
  steps: [{reshape: {table: orders, drop: [fax], alter: [ADD cents bigint], set: {cents: total * 100}}}, {reshape: {table: orders, drop: [total]}}]
blocking: [DROP VIEW totals, DROP VIEW stale, CREATE VIEW stale AS SELECT 1, ...]
oracle: ["CALL bump()", "UPDATE orders_twin SET total = total + 1 WHERE id = 1"]
expect:
  SELECT * FROM totals: SELECT id, total FROM orders_twin
  SELECT * FROM dear: SELECT id FROM orders_twin WHERE total > 800
  SELECT unit(), n FROM versions: SELECT 100, 2
  SELECT id, shop FROM orders: SELECT id, shop FROM orders_twin
