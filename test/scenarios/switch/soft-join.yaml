# The old writers go on across the swap, on both sides.
only: postgres
setup:
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, n int)
  - CREATE TABLE cities{} (cid int PRIMARY KEY, code int UNIQUE, city text)
  - INSERT INTO people{} SELECT n, n % 9, 0 FROM {1..15}
  - INSERT INTO cities{} SELECT n, n * 2, 'c' FROM {1..6}
load:
  keys: 18
  writers: 1
  rest: 1ms
  writes:
    - INSERT INTO people{} VALUES ({a}, nullif({b}, 1), 0)
    - INSERT INTO cities{} VALUES ({a}, nullif({b}, 1), '{v}')
    - UPDATE people{} SET zip = {b} WHERE id = {a}
    - UPDATE people{} SET n = n + 1 WHERE zip = {a}
    - UPDATE people{} SET id = {b} WHERE id = {a}
    - UPDATE cities{} SET code = {b} WHERE cid = {a}
    - UPDATE cities{} SET city = '{v}' WHERE cid = {a}
    - DELETE FROM people{} WHERE id = {a}
    - DELETE FROM cities{} WHERE cid = {a}
migration: |
  cutover: {when: manual, strategy: soft}
  steps: [{join: {left: people, right: cities, match: {zip: code}, into: everyone}}]
script:
  - {run: true, await: ready}
  - {refit: cutover}
  - {writes: 500}
  - load: {}
    same:
      SELECT * FROM people: SELECT * FROM people_twin
      SELECT * FROM cities: SELECT * FROM cities_twin
expect:
  SELECT id, zip, n, cid, code, city FROM everyone: SELECT * FROM people_twin FULL JOIN cities_twin ON zip = code
