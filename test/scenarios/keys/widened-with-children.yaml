log_only: true
fixture: family
migration: |
  cutover: {when: manual}
  steps:
    - reshape: {table: shops, alter: ["<<ALTER id TYPE | MODIFY id>> bigint"]}
    - reshape: {table: orders, alter: ["<<ALTER shop TYPE | MODIFY shop>> bigint"]}
blocking:
  - <<| ALTER TABLE orders DROP FOREIGN KEY orders_shop>>
  - ...
  - <<| ALTER TABLE orders ADD CONSTRAINT orders_shop FOREIGN KEY (shop) REFERENCES shops (id) ON DELETE CASCADE ON UPDATE CASCADE>>
oracle: ["UPDATE shops SET id = 5000000000 WHERE id = 1", "UPDATE shops SET id = 1 WHERE id = 5000000000", "DELETE FROM shops{} WHERE id = 2"]
expect:
  SELECT id, n FROM shops: SELECT * FROM shops_twin
  SELECT id, shop, n FROM orders: SELECT * FROM orders_twin
  SELECT sale, line, n FROM items: SELECT * FROM items_twin
  SELECT id, sale, line, n FROM notes: SELECT * FROM notes_twin
rejects: ["INSERT INTO items VALUES (0, 1, 0)", "INSERT INTO orders VALUES (0, 5000000000, 0)"]
