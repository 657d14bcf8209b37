# The shadow has a row above the source's last key.
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {run: true, await: ready}
  - sql: ["INSERT INTO {refit new0} VALUES (999999, 1, 1, 'x')"]
  - {refit: cutover, exit: 1, says: [verification failed, id = 999999]}
  - {ended: true, exit: 1}
  # A restart does not forget it, even if the difference has gone.
  - sql: ["UPDATE orders{} SET total = total + 1 WHERE id < 100"]
  - {refit: run, exit: 1, says: [verification failed]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
