# The log goes while no runner is there.
log_only: true
settings: []
setup:
  - CREATE TABLE notes{} (id int PRIMARY KEY, n int)
  - INSERT INTO notes{} SELECT n, n FROM {1..300}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - kill: true
    sql:
      - UPDATE notes{} SET n = 0
      - <<SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots | FLUSH LOGS>>
      - <<SELECT pg_replication_slot_advance(slot_name, pg_current_wal_lsn()) FROM pg_replication_slots | RESET MASTER[[ TO 9 ;;]]>>
  - {refit: run, exit: 1, says: [checkpoint, refit abort]}
  - refit: abort
  - {run: true, await: ready}
  - refit: cutover
expect:
  SELECT id, n FROM notes: SELECT * FROM notes_twin
