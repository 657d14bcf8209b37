fixture: orders
setup:
  - CREATE TABLE shops (id int PRIMARY KEY)
  - INSERT INTO shops SELECT n - 1 FROM {1..7}
  - UPDATE orders{} SET shop = 70 + id WHERE id IN (1, 2)
migration: |
  steps: [{reshape: {table: orders, alter: [ADD CONSTRAINT to_shop FOREIGN KEY (shop) REFERENCES shops (id)]}}]
script:
  - {run: true, await: blocked, bad: [orders id=1, orders id=2], says: [to_shop]}
  - {sql: ["INSERT INTO shops VALUES (71)"], bad: [orders id=2]}
  - sql: ["UPDATE orders{} SET shop = 1 WHERE id = 2"]
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
rejects: ["UPDATE orders SET shop = 99 WHERE id = 1"]
