# The application writes on through an automatic cutover.
fixture: orders
migration: |
  steps:
    - reshape:
        table: orders
        alter: ["<<ALTER COLUMN id TYPE bigint | MODIFY id bigint>>", "<<ALTER COLUMN status TYPE | MODIFY status>> varchar(40)"]
script:
  - {refit: run, says: [is done]}
  - {refit: run, says: [already done]}
  - {refit: cutover, says: [is done]}
  - {refit: abort, exit: 2, says: [has swapped]}
  - {refit: pause, exit: 2}
oracle:
  - INSERT INTO orders (id, shop, total) VALUES (5000000000, 1, 1)
expect:
  SELECT * FROM orders WHERE id < 5000000000: SELECT * FROM orders_twin
