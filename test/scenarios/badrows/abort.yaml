fixture: orders
setup: ["UPDATE orders{} SET status = 'much too long' WHERE id = 7"]
migration: |
  on_bad_rows: abort
  steps: [{reshape: {table: orders, alter: ["<<ALTER status TYPE | MODIFY status>> varchar(5)"]}}]
script:
  - {refit: run, exit: 1, says: ["orders (id = 7)", "[[too long ;; truncated]]"]}
  - bad: [orders id=7]
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  <<SELECT relreplident FROM pg_class WHERE relname = 'orders' | SELECT 'd'>>: SELECT 'd'
