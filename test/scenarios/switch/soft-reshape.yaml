# The old writers go on across the swap, through the view.
only: postgres
fixture: orders
setup:
  - CREATE TABLE tickets (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, price numeric(6,2), note text DEFAULT 'none')
  - GRANT SELECT, INSERT ON tickets TO pg_monitor
migration: |
  cutover: {when: manual, strategy: soft}
  steps:
    - reshape:
        table: orders
        into: sales
        rename: {total: cents}
        drop: [fax]
        alter: [ALTER cents TYPE bigint, ADD doubled bigint]
        set: {cents: total * 100, doubled: total * 200}
        undo: {total: cents / 100.0}
    - reshape: {table: tickets, alter: [ALTER price TYPE int], set: {price: price * 100}, undo: {price: price / 100.0}}
    - reshape: {table: tickets, rename: {price: cents}}
plans: ["public.orders stays as the view public.orders", "search_path = public_old, public"]
script:
  - {run: true, await: ready}
  - {writes: 50, refit: cutover}
  - {writes: 200}
  - {load: {}}
  - session: [SET ROLE pg_monitor, "SET search_path = public_old, public", "INSERT INTO tickets (price) VALUES (1.5), (2)", RESET ROLE, "UPDATE tickets SET price = price + 1 WHERE id = 2"]
    same:
      SELECT id, shop, total, status FROM orders: SELECT id, shop, total, status FROM orders_twin
      SELECT * FROM public_old.tickets: VALUES (1, 1.50, 'none'), (2, 3.00, 'none')
expect:
  SELECT * FROM sales: SELECT id, shop, (total * 100)::bigint, status, (total * 200)::bigint FROM orders_twin
  SELECT * FROM tickets: VALUES (1, 150, 'none'), (2, 300, 'none')
