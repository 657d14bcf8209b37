# The server itself writes through a view that only renames.
fixture: orders
migration: |
  cutover: {when: manual, strategy: soft}
  steps: [{reshape: {table: orders, into: sales, rename: {shop: store}, alter: ["<<ALTER id TYPE | MODIFY id>> bigint", ADD extra int]}}]
plans: [takes all writes]
script:
  - {run: true, await: ready}
  - {writes: 50, refit: cutover, says: ["the old shape is in"]}
  - {writes: 100}
  - {load: {}}
expect:
  SELECT * FROM sales: SELECT *, NULL FROM orders_twin
