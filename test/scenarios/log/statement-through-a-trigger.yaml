only: mariadb
log_only: true
setup:
  - CREATE TABLE notes (id int PRIMARY KEY, n int)
  - CREATE VIEW shown AS SELECT * FROM notes
  - CREATE TABLE events (id int PRIMARY KEY)
  - CREATE TRIGGER tally AFTER INSERT ON events FOR EACH ROW UPDATE shown SET n = n + 1
  - INSERT INTO notes VALUES (1, 0)
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - session: [SET binlog_format = STATEMENT, INSERT INTO events VALUES (1)]
  - {ended: true, exit: 1, says: ["through {db}.events was logged as a statement"]}
  - refit: abort
aborted: true
expect:
  SELECT * FROM notes: SELECT 1, 1
