only: postgres
fixture: orders
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        rename: {total: cents, status: total}
        alter:
          - ALTER COLUMN cents TYPE bigint USING cents * 100 + shop, ALTER total TYPE boolean USING total = 'paid'
oracle:
  - ALTER TABLE orders_twin ALTER total TYPE bigint USING total * 100 + shop, ALTER status TYPE boolean USING status = 'paid'
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
