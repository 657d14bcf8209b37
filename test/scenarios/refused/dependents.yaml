setup:
  - CREATE TABLE parents (id int PRIMARY KEY)
  - CREATE TABLE orders (id int PRIMARY KEY, fax int, parent int, CONSTRAINT falls FOREIGN KEY (parent) REFERENCES parents (id) ON DELETE CASCADE)
  - CREATE TABLE items (id int PRIMARY KEY, CONSTRAINT to_order FOREIGN KEY (id) REFERENCES orders (id))
  - CREATE VIEW faxes AS SELECT fax FROM orders
  - <<CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END' |>>
  - CREATE TRIGGER audit BEFORE INSERT ON orders FOR EACH ROW <<EXECUTE FUNCTION nothing() | SET @n = 1>>
  - <<CREATE PUBLICATION outward FOR TABLE orders |>>
migration: "steps: [{reshape: {table: orders, drop: [fax]}}]"
refused: [to_order, faxes, trigger audit, "<<publication outward | falls>>"]
