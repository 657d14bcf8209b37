# A session that logs only the columns that change.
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
  - session: ["SET binlog_row_image = MINIMAL", "UPDATE notes{} SET n = 0"]
  - {ended: true, exit: 1, says: [binlog_row_image]}
  - {refit: cutover, exit: 1}
  - {refit: run, exit: 1, says: [binlog_row_image]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM notes: SELECT * FROM notes_twin
