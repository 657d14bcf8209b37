# Rows move between partitions, which keep their names, bounds and indexes.
setup:
  - >-
    CREATE TABLE orders{} (id int NOT NULL, shop int NOT NULL, total int, note text, PRIMARY KEY (id, shop), CONSTRAINT small{} CHECK (total < 100000))
    PARTITION BY RANGE (id) <<| (PARTITION low VALUES LESS THAN (3000), PARTITION high VALUES LESS THAN MAXVALUE)>>
  - <<CREATE SCHEMA IF NOT EXISTS far; CREATE TABLE far.low{} (note text, total int, shop int NOT NULL, id int NOT NULL, CONSTRAINT small{} CHECK (total < 100000)) |>>
  - <<ALTER TABLE orders{} ATTACH PARTITION far.low{} FOR VALUES FROM (MINVALUE) TO (3000); CREATE INDEX only_low{} ON far.low{} (note) |>>
  - <<CREATE TABLE high{} PARTITION OF orders{} DEFAULT PARTITION BY HASH (shop) |>>
  - <<CREATE TABLE even{} PARTITION OF high{} FOR VALUES WITH (MODULUS 2, REMAINDER 0) WITH (fillfactor = 70) |>>
  - <<CREATE TABLE odd{} PARTITION OF high{} FOR VALUES WITH (MODULUS 2, REMAINDER 1); GRANT SELECT ON odd{} TO PUBLIC |>>
  - CREATE INDEX by_total{} ON orders{} (total)
  - <<ALTER INDEX odd_total_idx RENAME TO custom; CREATE VIEW lows AS SELECT id FROM far.low |>>
  - <<CREATE TABLE shops (id int PRIMARY KEY); ALTER TABLE orders ADD CONSTRAINT to_shop FOREIGN KEY (shop) REFERENCES shops |>>
  - <<CREATE TABLE items (id int, shop int, CONSTRAINT to_order FOREIGN KEY (id, shop) REFERENCES orders) PARTITION BY LIST (shop) |>>
  - <<CREATE TABLE all_items PARTITION OF items DEFAULT |>>
  - <<INSERT INTO shops SELECT n - 1 FROM {1..7} |>>
  - INSERT INTO orders{} SELECT n, n % 7, n, 'a' FROM {1..6000} WHERE n % 3 <> 0
load:
  keys: 6000
  rest: 4ms
  writes:
    - INSERT INTO orders{} VALUES ({a}, {v} % 7, {v}, 'b')
    - UPDATE orders{} SET id = {b}, total = {v} WHERE id = {a}
    - UPDATE orders{} SET total = {v} WHERE id = {a}
    - DELETE FROM orders{} WHERE id = {a}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, alter: ["<<ALTER total TYPE | MODIFY total>> bigint"], add_indexes: [{name: by_shop, columns: [shop]}]}}]
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  SELECT id FROM <<lows | orders PARTITION (low)>>: SELECT id FROM orders_twin WHERE id < 3000
