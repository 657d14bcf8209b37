# Only the late index finds this row too large.
only: postgres
fixture: orders
setup:
  - ALTER TABLE orders{} ALTER status TYPE text
  - UPDATE orders{} SET status = (SELECT string_agg(md5(concat(n)), '') FROM {1..500}) WHERE id = 50
migration: |
  steps: [{reshape: {table: orders, add_indexes: [{columns: [status]}]}}]
script:
  - {run: true, await: blocked, bad: [orders id=50], says: [index row]}
  - sql: ["UPDATE orders{} SET status = 'short' WHERE id = 50"]
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
