# The key itself is computed, so its order and its values are not the source's.
fixture: orders
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        alter: ["<<ALTER COLUMN id TYPE | MODIFY id>> varchar(12)"]
        set: {id: "concat('o-', 20000 - id)"}
expect:
  SELECT * FROM orders: SELECT concat('o-', 20000 - id), shop, total, status, fax FROM orders_twin
