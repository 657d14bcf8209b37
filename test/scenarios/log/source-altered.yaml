# Somebody else changes the table in mid-migration.
log_only: true
setup:
  - CREATE TABLE notes{} (id int PRIMARY KEY, body varchar(20), n int)
  - INSERT INTO notes{} SELECT n, 'a', n FROM {1..300}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - session: ["ALTER TABLE notes{} DROP n", "UPDATE notes{} SET body = NULL"]
  - {ended: true, exit: 1, says: [changed]}
  - {refit: cutover, exit: 1}
  - {refit: run, exit: 1, says: [changed]}
  - refit: abort
aborted: true
blocking: ["ALTER TABLE notes{} DROP n"]
expect:
  SELECT * FROM notes: SELECT * FROM notes_twin
