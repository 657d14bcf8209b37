# A session that logs statements.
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
  - session: ["SET binlog_format = STATEMENT", "UPDATE notes{} SET n = 0"]
  - {ended: true, exit: 1, says: [binlog_format]}
  - {refit: cutover, exit: 1}
  - {refit: run, exit: 1, says: [binlog_format]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM notes: SELECT * FROM notes_twin
