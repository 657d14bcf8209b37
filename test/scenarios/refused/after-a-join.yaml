# The joined table has neither side's rows.
setup:
  - CREATE TABLE people (id int PRIMARY KEY, zip int)
  - CREATE TABLE cities (code int PRIMARY KEY, city varchar(9))
  - CREATE TABLE shops (zip int, CONSTRAINT to_city FOREIGN KEY (zip) REFERENCES cities (code))
  - CREATE VIEW names AS SELECT city FROM cities
migration: "steps: [{join: {left: people, right: cities, match: {zip: code}, into: everyone[[ ;; , surrogate: n]]}}]"
refused: [to_city refers to columns that are no longer a key, no new table has just the rows of the old, "replace it in cutover.sql, with DROP VIEW"]
