setup:
  - CREATE TABLE seats{} (id int PRIMARY KEY, seat int NOT NULL, UNIQUE (seat), rank_ int, UNIQUE (rank_) <<DEFERRABLE INITIALLY DEFERRED |>>)
  - INSERT INTO seats{} SELECT n, n, n FROM {1..30000}
load:
  keys: 20001
  rest: 4ms
  session: ["CREATE TEMPORARY TABLE held{} (id int, seat int)"]
  writes:
    - >-
      DELETE FROM held{}; INSERT INTO held{} SELECT {a} + {b} - id, seat FROM seats{} WHERE id IN ({a}, {b});
      UPDATE seats{} SET seat = -seat, rank_ = NULL WHERE id IN ({a}, {b});
      UPDATE seats{} SET seat = (SELECT seat FROM held{} h WHERE h.id = seats{}.id) WHERE id IN ({a}, {b});
      UPDATE seats{} SET rank_ = seat WHERE id IN ({a}, {b})
migration: |
  on_bad_rows: abort
  cutover: {when: manual}
  steps: [{reshape: {table: seats, alter: [ADD note text]}}]
script:
  - {run: true, await: ready}
  - refit: pause
  # Mirrored, every batch of the redo collides with rows that a later one moves.
  - sql:
      - UPDATE seats{} SET seat = -seat WHERE id > 20001
      - UPDATE seats{} SET seat = 50002 + seat WHERE id > 20001
  - {writes: 200, refit: resume}
  - {writes: 100, refit: cutover}
expect:
  SELECT id, seat, rank_ FROM seats: SELECT * FROM seats_twin
