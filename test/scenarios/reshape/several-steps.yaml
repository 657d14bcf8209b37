# Each step sees the result of those before it: its names, its rounding and its rows.
fixture: orders
setup:
  - CREATE TABLE shops{} (id int PRIMARY KEY, a varchar(10), b varchar(10))
  - INSERT INTO shops{} SELECT n, concat('a', n), concat('b', n) FROM {1..300}
load:
  until: orders
  writes: ["UPDATE shops{} SET a = '{v}' WHERE id = {a} % 300"]
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        into: halfway
        alter: ["<<ALTER COLUMN total TYPE | MODIFY total>> decimal(10,1)"]
        where: shop <> 0
    - reshape: {table: shops, rename: {a: b, b: a}}
    - reshape:
        table: halfway
        into: orders
        rename: {total: amount}
        alter: ["ADD COLUMN share decimal(12,3)"]
        set: {share: halfway.total / shop}
        where: 14 / shop > 2.5
    - reshape: {table: orders, drop: [shop, fax], set: {amount: amount * 2}}
expect:
  SELECT * FROM orders: >-
    SELECT id, round(total, 1) * 2, status, CAST(round(total, 1) / shop AS decimal(12,3)) FROM orders_twin WHERE shop BETWEEN 1 AND <<4 | 5>>
  SELECT id, b, a FROM shops: SELECT id, a, b FROM shops_twin
