# A table in the middle: keys in and out, which all cascade, and hold throughout.
log_only: true
fixture: family
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, alter: [ADD extra int]}}]
plans: ["kept: <<constraint items_sale_fkey | foreign key items_ibfk_1>>"]
oracle: ["DELETE FROM shops{} WHERE id = 1"]
expect:
  SELECT id, n FROM shops: SELECT * FROM shops_twin
  SELECT id, shop, n FROM orders: SELECT * FROM orders_twin
  SELECT sale, line, n FROM items: SELECT * FROM items_twin
  SELECT id, sale, line, n FROM notes: SELECT * FROM notes_twin
rejects: ["INSERT INTO items VALUES (0, 1, 0)", "INSERT INTO orders (id, shop) VALUES (0, 0)"]
