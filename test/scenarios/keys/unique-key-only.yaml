# Without a primary key, publishing the table must not make the application's updates fail.
setup:
  - CREATE TABLE codes{} (n int, code int NOT NULL, UNIQUE (code))
  - INSERT INTO codes{} SELECT n, n FROM {1..5000}
load:
  keys: 6000
  rest: 1ms
  writes: ["UPDATE codes{} SET code = {b} WHERE code = {a}", "UPDATE codes{} SET n = {v} WHERE code = {a}", "DELETE FROM codes{} WHERE code = {a}"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: codes, primary_key: [code]}}]
script:
  - {run: true, await: ready}
  - {refit: abort}
  - {ended: true, exit: 1}
  - {run: true, await: ready}
  - {writes: 100, refit: cutover}
blocking: [ALTER TABLE codes ADD PRIMARY KEY (code)]
expect:
  SELECT * FROM codes: SELECT * FROM codes_twin
