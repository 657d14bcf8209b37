fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - {kill: true, sql: ["UPDATE <<refit.migrations | _refit_migrations>> SET format = format + 1"]}
  - {refit: run, exit: 2, says: [use a newer refit]}
  - {refit: abort, exit: 2, says: [use a newer refit]}
  - {sql: ["UPDATE <<refit.migrations | _refit_migrations>> SET format = format - 1"], run: true, await: ready}
  - refit: cutover
  - {sql: ["ALTER TABLE orders RENAME TO elsewhere"], refit: cleanup, exit: 2, says: [only copy]}
  - sql: ["ALTER TABLE elsewhere RENAME TO orders"]
load: {until: orders}
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
