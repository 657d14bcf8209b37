# Views on views follow a column that is renamed and widened, under readers. The star keeps its columns.
fixture: orders
setup:
  - <<CREATE SCHEMA {db}_far | CREATE DATABASE {db}_far>>
  - CREATE VIEW everything AS SELECT * FROM orders
  - CREATE VIEW large AS SELECT o.id, o.shop FROM orders o WHERE o.shop > 2 WITH CHECK OPTION
  - CREATE VIEW {db}_far.counts AS SELECT shop, count(*) AS n FROM <<public | {db}>>.large GROUP BY shop
  - CREATE VIEW grouped AS SELECT id, status, count(*) AS n FROM orders GROUP BY id<<| , status>>
  - CREATE VIEW steady AS SELECT id FROM orders
  - <<GRANT SELECT, UPDATE (shop) ON large TO pg_monitor; GRANT SELECT ON {db}_far.counts TO PUBLIC; ALTER VIEW large OWNER TO pg_read_all_data |>>
  - <<COMMENT ON VIEW large IS 'it''s'; COMMENT ON COLUMN large.id IS 'key'; ALTER VIEW large ALTER shop SET DEFAULT 3 |>>
  - <<CREATE MATERIALIZED VIEW frozen AS SELECT * FROM steady; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO pg_signal_backend |>>
load:
  until: orders
  writes: ["SELECT * FROM everything WHERE id = {a}", "SELECT * FROM large WHERE id = {a}"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, into: sales, rename: {shop: store}, alter: ["<<ALTER store TYPE bigint | MODIFY store bigint NOT NULL>>", ADD extra int]}}]
blocking:
  - <<ALTER DEFAULT PRIVILEGES REVOKE ALL ON TABLES FROM pg_signal_backend; DROP VIEW everything, large CASCADE |>>
  - ...
  - CREATE OR REPLACE VIEW everything AS SELECT id, store AS shop, total, status, fax FROM sales
  - CREATE OR REPLACE VIEW large AS SELECT o.id, o.store AS shop FROM sales o WHERE o.store > 2 WITH CHECK OPTION
  - <<| CREATE OR REPLACE VIEW grouped AS SELECT id, status, count(*) AS n FROM sales GROUP BY id, status>>
  - <<CREATE VIEW {db}_far.counts AS SELECT shop, count(*) AS n FROM large GROUP BY shop | CREATE OR REPLACE VIEW steady AS SELECT id FROM sales>>
  - <<GRANT SELECT, UPDATE (shop) ON large TO pg_monitor; GRANT SELECT ON {db}_far.counts TO PUBLIC; ALTER VIEW large OWNER TO pg_read_all_data |>>
  - <<COMMENT ON VIEW large IS 'it''s'; COMMENT ON COLUMN large.id IS 'key'; ALTER VIEW large ALTER shop SET DEFAULT 3 |>>
  - <<ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO pg_signal_backend |>>
expect:
  SELECT * FROM everything: SELECT * FROM orders_twin
  SELECT * FROM steady: SELECT id FROM orders_twin
  SELECT * FROM {db}_far.counts: SELECT shop, count(*) FROM orders_twin WHERE shop > 2 GROUP BY shop
