# A revert that is blocked can be called off.
setup:
  - CREATE TABLE notes (id int PRIMARY KEY, n int, body text)
  - INSERT INTO notes VALUES (1, 1, 'a')
migration: |
  revert_window: 1h
  steps: [{reshape: {table: notes, alter: ["<<ALTER n TYPE | MODIFY n>> bigint"]}}]
script:
  - {run: true, await: done}
  - {sql: ["UPDATE notes SET n = 5000000000", "UPDATE <<refit.migrations | _refit_migrations>> SET revert_requested = 1"], bad: [notes id=1]}
  - {refit: cleanup, exit: 2, says: [is being reverted]}
  - {refit: abort, says: [called off]}
  - {refit: cleanup, says: [Dropped]}
expect:
  SELECT * FROM notes: SELECT 1, 5000000000, 'a'
