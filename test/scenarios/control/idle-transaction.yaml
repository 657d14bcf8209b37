# The application goes on while the swap is blocked, and the blocker is named.
fixture: orders
settings: []
migration: |
  cutover: {when: manual, budget: 300ms}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - session: [BEGIN, "UPDATE orders{} SET total = 77 WHERE id = 1"]
  - sql: ["UPDATE <<refit.migrations | _refit_migrations>> SET cutover_allowed = 1"]
  - {waiting: "budget: <<pid | connection>> ", writes: 500}
  - {writes: 500, waiting: "open for"}
  - session: [COMMIT]
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
