# Each of these uses what the migration takes away.
setup:
  - CREATE TABLE orders (id int PRIMARY KEY, fax int, code int UNIQUE)
  - CREATE TABLE items (id int PRIMARY KEY, CONSTRAINT to_code FOREIGN KEY (id) REFERENCES orders (code))
  - CREATE TABLE notes (id int PRIMARY KEY, CONSTRAINT to_id FOREIGN KEY (id) REFERENCES orders (id))
  - CREATE VIEW faxes AS SELECT fax FROM orders
  - <<CREATE FUNCTION blank() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.fax = 0; RETURN NEW; END' |>>
  - CREATE TRIGGER audit BEFORE INSERT ON orders FOR EACH ROW <<EXECUTE FUNCTION blank() | SET NEW.fax = 0>>
  - <<CREATE MATERIALIZED VIEW frozen AS SELECT id FROM orders |>>
  - <<CREATE TABLE archive (was orders) |>>
migration: 'steps: [{reshape: {table: orders, drop: [fax, code], alter: ["<<ALTER id TYPE text | MODIFY id bigint>>"]}}]'
refused:
  - to_code refers to columns that are no longer a key
  - to_id would pair its columns with ones of different types
  - ALTER TABLE <<"public"."notes" DROP CONSTRAINT "to_id" | `{db}`.`notes` DROP CONSTRAINT `to_id`>>
  - "faxes depends on <<public | {db}>>.orders, and cannot follow it: it uses the column fax"
  - replace it in cutover.sql, with DROP TRIGGER audit
  - <<materialized view public.frozen depends |>>
  - <<table public.archive depends |>>
