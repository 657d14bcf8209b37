# Every key of a reshape at once, against the server's own blocking statements.
fixture: orders
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        into: purchases
        rename: {total: total_cents}
        drop: [fax]
        alter:
          - <<ALTER COLUMN total_cents TYPE bigint | MODIFY total_cents bigint NOT NULL>>
          - ADD COLUMN tax decimal(10,2) NOT NULL
          - ADD COLUMN channel varchar(10) NOT NULL DEFAULT 'web', ADD COLUMN remark text
        primary_key: [shop, id]
        add_indexes: [{name: purchases_tax, columns: [tax]}]
        drop_indexes: [orders_shop]
        set:
          total_cents: round(total * 100)
          tax: orders.total * 0.2
        where: status <> 'test'
oracle:
  - DELETE FROM orders_twin WHERE status = 'test' OR status IS NULL
  - ALTER TABLE orders_twin DROP fax, ADD tax decimal(10,2), ADD channel varchar(10) NOT NULL DEFAULT 'web', ADD remark text
  - UPDATE orders_twin SET tax = total * 0.2
  - UPDATE orders_twin SET total = total * 100
  - ALTER TABLE orders_twin <<ALTER total TYPE | MODIFY total>> bigint
  - INSERT INTO purchases (id, shop, total_cents, tax) VALUES (1, 99, 1, 1)
  - DELETE FROM purchases WHERE shop = 99
expect:
  SELECT * FROM purchases: SELECT * FROM orders_twin
  ? SELECT <<indexname FROM pg_indexes WHERE tablename | DISTINCT index_name FROM information_schema.statistics WHERE table_schema = '{db}' AND table_name>> = 'purchases'
  : SELECT 'purchases_tax' UNION SELECT '<<orders_pkey | PRIMARY>>'
  SELECT count(*) FROM information_schema.tables WHERE table_name = 'orders' AND table_schema IN ('public', '{db}'): SELECT 0
rejects:
  - INSERT INTO purchases SELECT * FROM purchases LIMIT 1
