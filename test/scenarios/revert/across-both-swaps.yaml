# The writers never stop. Their keys cascade, and their counter goes on. With no runner, revert is one.
fixture: family
log_only: true
setup:
  - CREATE TABLE tickets{} (id <<serial | int AUTO_INCREMENT>> PRIMARY KEY, n int)
  - INSERT INTO tickets{} (n) VALUES (1)
migration: |
  revert_window: 1h
  cutover: {sql: [CREATE VIEW extras AS SELECT extra FROM orders], revert_sql: [DROP VIEW extras]}
  steps:
    - reshape: {table: orders, alter: [ADD extra int]}
    - reshape: {table: tickets, primary_key: [id, n]}
script:
  - {run: true, waiting: refit revert}
  - {sql: ["INSERT INTO tickets{} (n) VALUES (2), (3)", "DELETE FROM tickets{} WHERE id = 3"], writes: 100}
  - {kill: true, writes: 50}
  - {refit: revert}
  - {refit: run, says: [already reverted]}
reverted: true
oracle: ["INSERT INTO tickets{} (n) VALUES (4)"]
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  SELECT * FROM items: SELECT * FROM items_twin
  SELECT * FROM notes: SELECT * FROM notes_twin
  SELECT * FROM tickets: SELECT * FROM tickets_twin
