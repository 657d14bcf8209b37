# The swap waits for a transaction that has written, and drains only after its commit.
fixture: orders
migration: |
  cutover: {when: manual, budget: 20s}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - session: [BEGIN, "UPDATE orders{} SET total = 77 WHERE id = 1"]
  - {sql: ["UPDATE <<refit.migrations | _refit_migrations>> SET cutover_allowed = 1"], await: cutting_over}
  - session: ["SELECT <<pg_sleep | SLEEP>>(1)", "UPDATE orders{} SET total = 78 WHERE id = 2", COMMIT]
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
