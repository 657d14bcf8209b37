fixture: orders
migration: |
  revert_window: 1s
  steps: [{reshape: {table: orders, alter: [ADD extra int]}}]
script:
  - {refit: run}
  - {refit: revert, exit: 2, says: [has closed]}
expect:
  SELECT id, shop, total, status, fax FROM orders: SELECT * FROM orders_twin
