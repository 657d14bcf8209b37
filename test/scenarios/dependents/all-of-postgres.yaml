# The rest of what can hang on a table, through a rename of the table and of a column that they use.
only: postgres
fixture: orders
setup:
  - CREATE TABLE other (id int PRIMARY KEY)
  - ALTER TABLE orders SET (fillfactor = 70, toast.autovacuum_enabled = false), ADD note text, ALTER shop SET STATISTICS 50, ALTER shop SET (n_distinct = 7)
  - ALTER TABLE orders ALTER note SET STORAGE EXTERNAL, CLUSTER ON orders_shop, ADD CONSTRAINT positive CHECK (shop > 0) NOT VALID, DROP CONSTRAINT orders_pkey
  - ALTER TABLE orders DROP CONSTRAINT positive, ADD CONSTRAINT the_key PRIMARY KEY (id) WITH (fillfactor = 80), ADD CONSTRAINT early CHECK (id <> 1) NOT VALID
  - CREATE INDEX folded ON orders (lower(status) text_pattern_ops DESC) INCLUDE (fax) WHERE shop > 1; ALTER INDEX folded ALTER COLUMN 1 SET STATISTICS 9
  - COMMENT ON TABLE orders IS 'DROP TABLE'; COMMENT ON INDEX folded IS 'i'; COMMENT ON COLUMN orders.shop IS 'c'
  - GRANT SELECT ON orders TO pg_monitor WITH GRANT OPTION; GRANT UPDATE (shop) ON orders TO PUBLIC
  - SET ROLE pg_monitor; GRANT SELECT ON orders TO pg_signal_backend; RESET ROLE
  - ALTER TABLE orders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY
  - CREATE POLICY own ON orders AS RESTRICTIVE FOR UPDATE TO pg_monitor USING (shop = 1) WITH CHECK (shop < 5); COMMENT ON POLICY own ON orders IS 'p'
  - CREATE POLICY known ON other USING (id IN (SELECT shop FROM orders))
  - CREATE RULE echo AS ON UPDATE TO other DO ALSO UPDATE orders SET shop = NEW.id WHERE shop = OLD.id
  - CREATE STATISTICS together ON shop, status FROM orders; ALTER STATISTICS together SET STATISTICS 20
  - CREATE STATISTICS with_fax ON shop, note FROM orders
  - CREATE PUBLICATION outward FOR TABLE orders
  - CREATE FUNCTION shops() RETURNS bigint LANGUAGE sql BEGIN ATOMIC SELECT count(DISTINCT shop) FROM orders; END
  - CREATE FUNCTION label(orders) RETURNS text LANGUAGE sql AS 'SELECT $1.status'; REVOKE ALL ON FUNCTION label FROM PUBLIC
  - CREATE VIEW labels AS SELECT label(o), 'orders'::regclass AS origin FROM orders o
  - ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO pg_monitor; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO pg_monitor
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, into: sales, rename: {shop: store}, drop: [note]}}]
plans: ["kept: policy own", "dropped: statistics object public.with_fax", "kept: publication of table public.orders in publication outward"]
script:
  - {run: true, await: ready}
  - same:
      SELECT nspname FROM pg_namespace WHERE nspname ~ '^refit_' AND has_schema_privilege('pg_monitor', oid, 'USAGE'): SELECT '' WHERE false
      SELECT count(*) FROM pg_tables WHERE schemaname ~ '^refit_' AND tablename IN ('sales', 'temp0') AND rowsecurity: SELECT 2
  - {writes: 100, refit: cutover}
expect:
  SELECT * FROM sales: SELECT * FROM orders_twin
  SELECT label, origin::text FROM labels: SELECT status, 'sales' FROM orders_twin
  SELECT shops(): SELECT 7
  SELECT count(*) FROM pg_stats WHERE tablename = 'sales': SELECT 5
  SELECT count(*) FROM pg_stats_ext WHERE tablename = 'sales': SELECT 1
