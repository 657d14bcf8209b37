# Copies of a city that disagree block the way back, as in any split.
setup:
  - CREATE TABLE cities{} (code int PRIMARY KEY, city varchar(20) NOT NULL)
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, n int)
  - INSERT INTO cities{} SELECT n, concat('c', n) FROM {1..300}
  - INSERT INTO people{} SELECT n, n % 200, 0 FROM {1..900}
migration: |
  revert_window: 1h
  steps: [{join: {left: people, right: cities, match: {zip: code}, into: everyone, surrogate: row_id}}]
script:
  - {run: true, await: done}
  - load:
      until: everyone
      keys: 190
      rest: 4ms
      writes:
        - UPDATE everyone SET city = '{v}' WHERE code = {a} + 3; UPDATE cities_twin SET city = '{v}' WHERE code = {a} + 3
        - UPDATE everyone SET n = n + 1 WHERE id = {a} + 3; UPDATE people_twin SET n = n + 1 WHERE id = {a} + 3
        - INSERT INTO everyone (id, n) VALUES ({next} + 1000, 0); INSERT INTO people_twin VALUES ({next} + 1000, NULL, 0)
  - {sql: ["UPDATE everyone SET city = 'other' WHERE id = 1"], bad: [everyone code=1], says: [disagree on city]}
  - sql: ["UPDATE everyone SET city = 'other' WHERE code = 1", "UPDATE cities_twin SET city = 'other' WHERE code = 1"]
  - sql: ["DELETE FROM everyone WHERE code = 300", "DELETE FROM cities_twin WHERE code = 300"]
  - {writes: 100, refit: revert}
reverted: true
expect:
  SELECT * FROM people: SELECT * FROM people_twin
  SELECT * FROM cities: SELECT * FROM cities_twin
