# A value of the shadow differs only in case.
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - sql: ["UPDATE {refit new0} SET status = 'OPEN' WHERE id = 5"]
  - {refit: cutover, exit: 1, says: [verification failed, id = 5]}
  - {ended: true, exit: 1}
  # A restart does not forget it, even if the difference has gone.
  - sql: ["UPDATE orders{} SET total = total + 1 WHERE id < 100"]
  - {refit: run, exit: 1, says: [verification failed]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
