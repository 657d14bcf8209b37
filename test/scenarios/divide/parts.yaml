fixture: orders
setup: ["UPDATE orders{} SET status = 'both' WHERE id = 7"]
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - divide:
        table: orders
        into: {open_orders: "status IN ('open', 'both')", past_orders: "coalesce(status, '') NOT IN ('open', 'neither')"}
script:
  - {run: true, await: blocked, bad: [orders id=7], says: [more than one part]}
  - {sql: ["UPDATE orders{} SET status = 'neither' WHERE id = 8"], bad: [orders id=7, orders id=8], says: [fits no part]}
  - {sql: ["UPDATE orders{} SET status = 'paid' WHERE id IN (7, 8)"], refit: cutover}
expect:
  SELECT * FROM open_orders: SELECT * FROM orders_twin WHERE status = 'open'
  SELECT * FROM past_orders: SELECT * FROM orders_twin WHERE coalesce(status, '') <> 'open'
rejects: ["INSERT INTO past_orders SELECT * FROM past_orders"]
