# What uses the remaining columns follows them. The rest is replaced or dropped by cutover.sql.
setup:
  - CREATE TABLE people{} (id int PRIMARY KEY, zip int, city varchar(20) UNIQUE, n int)
  - INSERT INTO people{} SELECT n, n, concat('c', n), 0 FROM {1..300}
  - CREATE TABLE pets (owner int, city varchar(20), CONSTRAINT to_owner FOREIGN KEY (owner) REFERENCES people (id), CONSTRAINT to_city FOREIGN KEY (city) REFERENCES people (city))
  - CREATE TABLE cars (owner int, CONSTRAINT to_driver FOREIGN KEY (owner) REFERENCES people (id))
  - INSERT INTO pets VALUES (1, 'c2')
  - CREATE VIEW zips AS SELECT id, zip FROM people
  - <<CREATE FUNCTION one() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n = 1; RETURN NEW; END' |>>
  - <<CREATE FUNCTION two() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.city = upper(NEW.city); RETURN NEW; END' |>>
  - CREATE TRIGGER counted BEFORE INSERT ON people FOR EACH ROW <<EXECUTE FUNCTION one() | SET NEW.n = 1>>
  - CREATE TRIGGER loud BEFORE INSERT ON people FOR EACH ROW <<EXECUTE FUNCTION two() | SET NEW.city = upper(NEW.city)>>
migration: |
  steps: [{split: {table: people, into: cities, key: [zip], move: [city]}}]
  cutover:
    sql:
      - DROP TRIGGER loud <<ON people |>>
      - CREATE TRIGGER loud BEFORE INSERT ON cities FOR EACH ROW <<EXECUTE FUNCTION two() | SET NEW.city = upper(NEW.city)>>
      - ALTER TABLE cars DROP CONSTRAINT to_driver
script: [{refit: run}]
oracle: ["INSERT INTO people VALUES (0, 0, 0)", "INSERT INTO cities VALUES (0, 'new')", "INSERT INTO pets VALUES (0, 'NEW')", "INSERT INTO cars VALUES (-1)"]
expect:
  SELECT * FROM zips WHERE id > 0: SELECT id, zip FROM people_twin
  SELECT n, city FROM people JOIN cities USING (zip) WHERE id = 0: SELECT 1, 'NEW'
rejects: ["INSERT INTO pets VALUES (-1, NULL)", "INSERT INTO pets VALUES (1, 'none')", "DELETE FROM cities WHERE zip = 2"]
