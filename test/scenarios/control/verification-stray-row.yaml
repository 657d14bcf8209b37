# The shadow has another key than the source, and a row that belongs to no source row.
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax], primary_key: [shop, id]}}]
script:
  - {run: true, await: ready}
  - sql: ["INSERT INTO {refit new0} VALUES (3, 1, 1, 'x')"]
  - {refit: cutover, exit: 1, says: [verification failed]}
  - {ended: true, exit: 1}
  # A restart does not forget it, even if the difference has gone.
  - sql: ["UPDATE orders{} SET total = total + 1 WHERE id < 100"]
  - {refit: run, exit: 1, says: [verification failed]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
