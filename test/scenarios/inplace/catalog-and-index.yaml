# Nothing is copied, and an abort takes the index away again.
fixture: orders
setup: ["CREATE VIEW everything AS SELECT id, shop, total, status FROM orders"]
migration: |
  method: auto
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        rename: {fax: phone}
        alter: ["[[ADD tax int NOT NULL DEFAULT 5 ;; ALTER shop SET DEFAULT 5]]"]
        add_indexes: [{name: by_status, columns: [status, total]}]
plans: ["Method:    in place", while the application writes]
script:
  - {run: true, await: ready}
  - refit: abort
  - {ended: true, exit: 1}
  - same:
      SELECT count(*) FROM <<pg_indexes WHERE tablename | information_schema.statistics WHERE table_schema = '{db}' AND table_name>> = 'orders': SELECT 2
  - {run: true, await: ready}
  - {kill: true, run: true, await: ready}
  - session: [BEGIN, "UPDATE orders{} SET shop = 1 WHERE id = 1"]
  - {sql: ["UPDATE <<refit.migrations | _refit_migrations>> SET cutover_allowed = 1"], waiting: "cannot lock"}
  - {writes: 50, session: [COMMIT], ended: true, says: [no row copied]}
expect:
  SELECT id, shop, total, status, phone, [[tax ;; 5]] FROM orders: SELECT *, 5 FROM orders_twin
  SELECT * FROM everything: SELECT id, shop, total, status FROM orders_twin
