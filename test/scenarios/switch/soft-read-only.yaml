only: mariadb
settings: [sql-mode=ONLY_FULL_GROUP_BY]
setup:
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, city varchar(20), total decimal(6,2))
  - CREATE TABLE pets{} (pet int PRIMARY KEY, owner int)
  - CREATE TABLE prices{} (id int PRIMARY KEY, total decimal(6,2), n int)
  - INSERT INTO people{} SELECT n, n % 9, concat('c', n % 9), n FROM {1..90}
  - INSERT INTO pets{} SELECT n, n % 30 FROM {1..200}
  - INSERT INTO prices{} VALUES (1, 1.5, 0)
migration: |
  cutover: {strategy: soft}
  steps:
    - split: {table: people, into: cities, key: [zip], move: [city]}
    - join: {left: pets, right: people, match: {owner: id}, into: everyone, surrogate: row_id}
    - reshape: {table: prices, alter: [MODIFY total int], set: {total: total * 100}, undo: {total: total / 100}}
plans: ["{db}.people, which is read-only", "{db}.prices_old, which takes no INSERT, and is read-only in total"]
script:
  - refit: run
  - sql: ["UPDATE prices_old SET n = 1"]
    same:
      SELECT * FROM people: SELECT * FROM people_twin
      SELECT * FROM pets: SELECT * FROM pets_twin
      SELECT id, round(total, 2), n FROM prices_old: SELECT 1, 1.50, 1
  - fails: ["UPDATE pets SET owner = 1", "UPDATE people SET zip = 1", "DELETE FROM pets", "UPDATE prices_old SET total = 1"]
expect:
  SELECT * FROM prices: SELECT 1, 150, 1
