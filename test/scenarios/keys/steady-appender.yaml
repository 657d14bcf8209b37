setup:
  - CREATE TABLE events{} (id int PRIMARY KEY, n int)
  - INSERT INTO events{} SELECT n, n FROM {1..30000}
load:
  keys: 30000
  writes: ["INSERT INTO events{} (id, n) SELECT {next} * 20 + n, {v} FROM {1..20}"]
migration: |
  steps: [{reshape: {table: events, alter: [ADD note text]}}]
script: [{refit: run}]
expect:
  SELECT id, n FROM events: SELECT * FROM events_twin
