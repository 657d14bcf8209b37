# New columns get NULL, their default and new numbers. They are invisible until the swap, and the old view keeps its columns.
fixture: orders
setup: ["CREATE VIEW everything AS SELECT * FROM orders"]
migration: |
  method: auto
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        alter: [ADD blank int, "ADD fixed varchar(5) NOT NULL DEFAULT 'x'", "ADD number int <<GENERATED ALWAYS AS IDENTITY | NOT NULL AUTO_INCREMENT>> UNIQUE"]
plans: ["Method:    copy"]
script:
  - {run: true, await: ready}
  - same:
      SELECT * FROM orders WHERE id < 100: SELECT * FROM orders_twin WHERE id < 100
  - {writes: 100, refit: cutover}
expect:
  SELECT id, shop, total, status, fax, blank, fixed FROM orders: SELECT *, NULL, 'x' FROM orders_twin
  SELECT * FROM everything: SELECT * FROM orders_twin
  SELECT count(DISTINCT number) FROM orders: SELECT count(*) FROM orders_twin
