# A row that fits no partition is bad.
fixture: orders
setup: ["UPDATE orders{} SET shop = 9 WHERE id = 1"]
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        primary_key: [id, shop]
        partition_by: LIST (shop)
        partitions: {few: "IN (0, 1)", many: "IN (2, 3, 4, 5, 6)"}
script:
  - {run: true, bad: [orders id=1], says: [partition]}
  - {sql: ["UPDATE orders{} SET shop = 0 WHERE id = 1"], await: ready}
  - {writes: 100, refit: cutover}
blocking:
  - <<DROP TABLE orders | ALTER TABLE orders DROP PRIMARY KEY, ADD PRIMARY KEY (id, shop)>>
  - >-
    <<CREATE TABLE orders (id int, shop int, total decimal(10,2) NOT NULL, status varchar(20), fax varchar(20), PRIMARY KEY (id, shop)) PARTITION BY LIST (shop);
    CREATE INDEX orders_shop ON orders (shop);
    CREATE TABLE few PARTITION OF orders FOR VALUES IN (0, 1); CREATE TABLE many PARTITION OF orders FOR VALUES IN (2, 3, 4, 5, 6)
    | ALTER TABLE orders PARTITION BY LIST (shop) (PARTITION few VALUES IN (0, 1), PARTITION many VALUES IN (2, 3, 4, 5, 6))>>
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  SELECT id FROM <<few | orders PARTITION (few)>>: SELECT id FROM orders_twin WHERE shop < 2
