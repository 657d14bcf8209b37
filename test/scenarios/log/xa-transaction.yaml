# Its rows are logged before its outcome is known.
log_only: true
only: mariadb
setup:
  - CREATE TABLE notes{} (id int PRIMARY KEY, body varchar(20), n int)
  - INSERT INTO notes{} SELECT n, 'a', n FROM {1..300}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - session: ["XA START 'x'", "UPDATE notes SET n = 0", "XA END 'x'", "XA PREPARE 'x'", "XA ROLLBACK 'x'"]
  - {ended: true, exit: 1, says: [XA]}
  - {refit: cutover, exit: 1}
  - {refit: run, exit: 1, says: [XA]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM notes: SELECT * FROM notes_twin
