# An index made in mid-migration would be lost in the swap.
only: postgres
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - sql: ["CREATE INDEX late ON orders (total)", "UPDATE refit.migrations SET cutover_allowed = 1"]
  - {ended: true, exit: 1, says: [has changed since the migration began]}
  - {sql: [DROP INDEX late], refit: run}
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
