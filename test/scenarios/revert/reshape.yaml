# The twin keeps the old shape throughout. It ends with the rows and the column that the migration dropped.
fixture: orders
setup:
  - CREATE VIEW shops AS SELECT id, shop FROM orders
  - CREATE TABLE parents (id int PRIMARY KEY)
  - INSERT INTO parents SELECT n - 1 FROM {1..7}
  - ALTER TABLE orders ADD CONSTRAINT to_parent FOREIGN KEY (shop) REFERENCES parents (id)
  - CREATE TABLE children (id int, CONSTRAINT to_order FOREIGN KEY (id) REFERENCES orders (id))
  - ALTER TABLE orders{} ADD kind int NOT NULL DEFAULT 7
  - UPDATE orders{} SET kind = 1 WHERE id <= 100
load: {until: orders}
migration: |
  revert_window: 1h
  steps:
    - reshape:
        table: orders
        into: sales
        rename: {total: cents}
        drop: [fax, kind]
        alter: ["<<ALTER cents TYPE bigint | MODIFY cents bigint NOT NULL>>", "<<ALTER status TYPE | MODIFY status>> varchar(30)", ADD extra int]
        set: {cents: total * 100}
        where: id > 100 OR status <> 'test'
        undo: {total: cents / 100.0}
plans: ["Revert:    for 1h"]
script:
  - {run: true, await: done}
  - load:
      until: sales
      keys: 15000
      rest: 4ms
      writes:
        - UPDATE sales SET cents = cents + 1 WHERE id = {a} + 102; UPDATE orders_twin SET total = total + 0.01 WHERE id = {a} + 102
        - DELETE FROM sales WHERE id = {a} + 102; DELETE FROM orders_twin WHERE id = {a} + 102
        - >-
          INSERT INTO sales (id, shop, cents, status) VALUES ({next} + 200, 1, {v}, 'test');
          INSERT INTO orders_twin (id, shop, total, status) VALUES ({next} + 200, 1, {v} / 100.0, 'test')
    waiting: refit revert
  - sql: ["UPDATE sales SET status = 'longer than twenty characters' WHERE id = 1", "INSERT INTO sales (id, shop, cents) VALUES (10, 1, 1)"]
    bad: [sales id=1, sales id=10]
    says: [which the migration left out]
  - {kill: true, writes: 50}
  - {run: true, sql: ["UPDATE sales SET status = 'open' WHERE id = 1", "DELETE FROM sales WHERE id = 10"], bad: []}
  - {writes: 100, refit: revert, says: [is reverted]}
reverted: true
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  SELECT * FROM shops: SELECT id, shop FROM orders_twin
rejects: ["INSERT INTO children VALUES (3)", "UPDATE orders SET shop = 9 WHERE id = 1"]
