fixture: gated
migration: |
  steps: [{reshape: {table: orders, where: gate(id), add_indexes: [{columns: [code], unique: true}]}}]
script:
  - gate: close
  - {run: true, gate: reached}
  - sql:
      - UPDATE orders{} SET id = 150001 WHERE id = 10 # behind to ahead, so it is copied twice
      - UPDATE orders{} SET id = 21 WHERE id = 150010 # ahead to behind, so it is never copied
      - UPDATE orders{} SET id = 150002 WHERE id = 30
      - UPDATE orders{} SET id = 30, note = 'back' WHERE id = 150002
      - UPDATE orders{} SET id = 900000 WHERE id = 40 # beyond the end of the copy
      - DELETE FROM orders{} WHERE id IN (50, 150020)
      - INSERT INTO orders{} VALUES (50, -1, 'again'), (150020, 5, 'again')
      - UPDATE orders{} SET note = 'in the chunk' WHERE id IN (1990, 2010)
  - gate: open
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
