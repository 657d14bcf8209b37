# A statement fails at the swap, so those before it are undone. Once its cause is gone, the same file goes through.
fixture: orders
setup:
  - CREATE TABLE versions (n int PRIMARY KEY)
  - INSERT INTO versions VALUES (2)
  - CREATE VIEW shops AS SELECT shop FROM orders
  - CREATE FUNCTION unit() RETURNS int <<LANGUAGE sql |>> RETURN 1
migration: |
  cutover:
    sql:
      - CREATE OR REPLACE VIEW shops AS SELECT shop + 1 AS shop FROM orders
      - "[[CREATE OR REPLACE VIEW same AS SELECT 1 AS one ;; DROP FUNCTION unit]]"
      - CREATE [[OR REPLACE ;;]] FUNCTION unit() RETURNS int <<LANGUAGE sql |>> RETURN 100
      - CREATE FUNCTION fresh() RETURNS int <<LANGUAGE sql |>> RETURN 1
      - INSERT INTO versions VALUES (1)
      - INSERT INTO versions VALUES (2)
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {refit: run, exit: 1, says: [statement 6 of cutover.sql failed, nothing was swapped]}
  - same:
      SELECT unit(), min(shop), min(n) FROM shops, versions: SELECT 1, 0, 2
      SELECT count(*) FROM information_schema.routines WHERE routine_name = 'fresh' AND '{db}' IN (routine_catalog, routine_schema): SELECT 0
      SELECT fax FROM orders WHERE id = 1: SELECT '555'
  - {sql: [DELETE FROM versions], refit: run}
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
  SELECT unit(), fresh(), min(shop), min(n), max(n) FROM shops, versions: SELECT 100, 1, 1, 1, 2
