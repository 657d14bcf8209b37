# Each delete falls down a chain of the table's own rows.
log_only: true
setup:
  - >-
    CREATE TABLE staff{} (id int PRIMARY KEY, boss int, mentor int, n int,
      CONSTRAINT boss{} FOREIGN KEY (boss) REFERENCES staff{} (id) ON DELETE CASCADE, FOREIGN KEY (mentor) REFERENCES staff{} (id) ON DELETE SET NULL)
  - INSERT INTO staff{} SELECT n, NULL, NULL, 0 FROM {1..9000}
  - UPDATE staff{} SET boss = CASE WHEN id % 15 >= 3 AND id > 3 THEN id - 3 END, mentor = CASE WHEN id > 30 THEN id - 30 END
  - <<CREATE INDEX ON staff{} (boss); CREATE INDEX ON staff{} (mentor) |>>
load:
  keys: 9000
  rest: 4ms
  writes: ["DELETE FROM staff{} WHERE id = {a}", "UPDATE staff{} SET n = {v} WHERE id = {a}", "INSERT INTO staff{} VALUES ({a}, NULL, NULL, {v})"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: staff, alter: ["<<ALTER n TYPE | MODIFY n>> bigint"]}}]
expect:
  SELECT * FROM staff: SELECT * FROM staff_twin
rejects: ["INSERT INTO staff VALUES (0, -1, NULL, 0)"]
