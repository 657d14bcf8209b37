# The cities that the left join dropped are still there afterwards.
setup:
  - CREATE TABLE cities{} (code int PRIMARY KEY, city varchar(20) NOT NULL, size int)
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, CONSTRAINT to_city{} FOREIGN KEY (zip) REFERENCES cities{} (code))
  - INSERT INTO cities{} SELECT n, concat('c', n), n FROM {1..30}
  - INSERT INTO people{} SELECT n, n % 20 + 1 FROM {1..90}
migration: |
  revert_window: 1h
  steps:
    - join: {left: people, right: cities, match: {zip: code}, into: people, kind: left}
    - reshape: {table: people, drop: [code, size], undo: {code: zip}}
    - divide: {table: people, into: {early: id < 50, late: id >= 50}}
script:
  - {run: true, await: done}
  - sql:
      - UPDATE early SET city = 'new' WHERE zip = 2
      - UPDATE late SET city = 'new' WHERE zip = 2
      - UPDATE cities_twin SET city = 'new' WHERE code = 2
      - INSERT INTO late VALUES (1, 40, 'far')
      - INSERT INTO cities_twin VALUES (40, 'far', NULL)
    bad: [late id=1]
  - {sql: ["UPDATE late SET id = 100 WHERE id = 1", "INSERT INTO people_twin VALUES (100, 40)"], refit: revert}
reverted: true
expect:
  SELECT * FROM people: SELECT * FROM people_twin
  SELECT * FROM cities: SELECT * FROM cities_twin
