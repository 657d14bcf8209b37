fixture: orders
setup:
  - ALTER TABLE orders{} ADD twice decimal(12,2) GENERATED ALWAYS AS (total * 2) STORED
  - ALTER TABLE orders{} ADD next_shop int GENERATED ALWAYS AS (shop + 1) <<STORED | VIRTUAL>>
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        alter: ["ADD was decimal(14,2)", "ADD thrice decimal(12,2) GENERATED ALWAYS AS (total * 3) STORED"]
        set: {was: twice + next_shop, total: total + 1}
    - reshape: {table: orders, alter: ["ADD both_sums decimal(14,2)"], set: {both_sums: twice + thrice}}
expect:
  SELECT id, total, twice, was, thrice, both_sums FROM orders: >-
    SELECT id, total + 1, twice + 2, twice + shop + 1, total * 3 + 3, total * 5 + 5 FROM orders_twin
