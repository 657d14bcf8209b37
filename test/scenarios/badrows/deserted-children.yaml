# The parents that go still have children, in a table that is not migrated.
setup:
  - CREATE TABLE shops{} (id int PRIMARY KEY, closed int)
  - CREATE TABLE orders{} (id int PRIMARY KEY, shop int, CONSTRAINT to_shop{} FOREIGN KEY (shop) REFERENCES shops{} (id))
  - INSERT INTO shops{} VALUES (1, 0), (2, 1), (3, 1)
  - INSERT INTO orders{} VALUES (10, 1), (20, 2)
migration: "steps: [{reshape: {table: shops, into: stores, rename: {id: store}, where: closed = 0}}]"
script:
  - {run: true, bad: [orders id=20], says: [to_shop would find no row]}
  - {sql: ["UPDATE orders{} SET shop = 1"], ended: true}
expect:
  SELECT * FROM stores: SELECT * FROM shops_twin WHERE closed = 0
  SELECT * FROM orders: SELECT * FROM orders_twin
rejects: ["INSERT INTO orders VALUES (30, 2)", "DELETE FROM stores"]
