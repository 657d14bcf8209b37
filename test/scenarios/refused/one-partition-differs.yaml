only: postgres
setup:
  - CREATE TABLE notes (id int PRIMARY KEY) PARTITION BY LIST (id); CREATE TABLE some_notes PARTITION OF notes DEFAULT
  - CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'
  - CREATE TRIGGER idle AFTER INSERT ON notes FOR EACH ROW EXECUTE FUNCTION nothing(); ALTER TABLE some_notes DISABLE TRIGGER idle
migration: "steps: [{reshape: {table: notes}}]"
refused: [some_notes has trigger idle in another state]
