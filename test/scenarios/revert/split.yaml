# A new city with no people has no place in the old shape. One that has lost its people just goes.
setup:
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, city varchar(20), n int)
  - INSERT INTO people{} SELECT n, n % 200 + 1, concat('c', n % 200), 0 FROM {1..900}
migration: |
  revert_window: 1h
  steps: [{split: {table: people, into: cities, key: [zip], move: [city], foreign_key: true, surrogate: city_id}}]
script:
  - {run: true, await: done}
  - load:
      until: people
      keys: 190
      rest: 4ms
      writes:
        - UPDATE cities SET city = '{v}' WHERE zip = {a} + 3; UPDATE people_twin SET city = '{v}' WHERE zip = {a} + 3
        - UPDATE people SET n = n + 1 WHERE id = {a} + 2; UPDATE people_twin SET n = n + 1 WHERE id = {a} + 2
  - sql: ["DELETE FROM people WHERE id % 200 = 0", "DELETE FROM people_twin WHERE zip = 1", "INSERT INTO cities VALUES (999, 999, 'lone')"]
    bad: [cities city_id=999]
    says: [no place]
  - {sql: ["INSERT INTO people VALUES (0, 0, 999)", "INSERT INTO people_twin VALUES (0, 999, 'lone', 0)"], writes: 100, refit: revert}
reverted: true
expect:
  SELECT * FROM people: SELECT * FROM people_twin
