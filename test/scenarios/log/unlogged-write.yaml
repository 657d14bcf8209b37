# Only the verification can see this write.
log_only: true
only: mariadb
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - session: ["SET sql_log_bin = 0", "UPDATE orders{} SET status = 'OPEN' WHERE id = 5", "SET sql_log_bin = 1"]
  - {refit: cutover, exit: 1, says: [verification failed, id = 5]}
  - {ended: true, exit: 1}
  - refit: abort
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
