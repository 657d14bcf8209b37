setup:
  - CREATE TABLE events{} (id int PRIMARY KEY, n int)
  - INSERT INTO events{} SELECT n, n FROM {1..30000}
load:
  keys: 30000
  rest: 2ms
  writes: ["INSERT INTO events{} (id, n) SELECT {next} * 3 + n, {v} FROM {1..3}"]
migration: |
  steps: [{reshape: {table: events, alter: [ADD note text]}}]
script: [{refit: run}]
expect:
  SELECT id, n FROM events: SELECT * FROM events_twin
