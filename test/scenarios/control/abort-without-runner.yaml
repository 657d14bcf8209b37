fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - {kill: true, waiting: a runner}
  - {refit: abort, says: [is aborted]}
  - {refit: abort, says: [nothing to abort]}
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  <<SELECT relreplident FROM pg_class WHERE relname = 'orders' | SELECT 'd'>>: SELECT 'd'
