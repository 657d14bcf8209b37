# A volatile value is evaluated once per row, and survives the row's later updates.
not_on: [mysql-5.7] # which has no expressions in defaults
fixture: orders
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        alter:
          - ADD COLUMN number <<bigint GENERATED ALWAYS AS IDENTITY | bigint NOT NULL AUTO_INCREMENT>>
          - ADD COLUMN token <<uuid NOT NULL DEFAULT gen_random_uuid() | char(36) NOT NULL DEFAULT (uuid())>>
          - ADD COLUMN seen <<timestamptz | timestamp(6) NULL>>
          - ADD COLUMN noisy decimal(12,4)
        primary_key: [number]
        set: {seen: current_timestamp(6), noisy: "total + <<random() | rand()>> / 10"}
        where: shop < 6 + <<random() | rand()>> * 0
script:
  - {run: true, await: ready}
  - sql: ["CREATE TABLE early AS SELECT id, number, token, seen FROM {refit new0} WHERE id <= 100"]
  - sql: ["UPDATE orders{} SET total = total + 5 WHERE id <= 100"]
  - {writes: 100, refit: cutover}
blocking: [..., "CREATE TABLE early AS SELECT id, number, token, seen FROM orders"]
oracle:
  - INSERT INTO orders (id, shop, total) VALUES (-1, 9, 0)
expect:
  SELECT id, shop, total, status FROM orders WHERE id > 0: SELECT id, shop, total, status FROM orders_twin WHERE shop < 6
  SELECT id, number, token, seen FROM orders WHERE id BETWEEN 1 AND 100: SELECT * FROM early
  SELECT count(DISTINCT token) FROM orders: SELECT count(*) FROM orders
  SELECT count(*) FROM orders WHERE noisy NOT BETWEEN total AND total + 0.1: SELECT 0
  SELECT number FROM orders WHERE id = 1: SELECT 1
  SELECT number FROM orders WHERE id = -1: SELECT max(number) FROM orders
