# Outgoing keys and the counter come through, while writers lock parents and children in both orders.
setup:
  - CREATE TABLE invoices{} (id int PRIMARY KEY, n int)
  - CREATE TABLE tracks{} (id int PRIMARY KEY)
  - INSERT INTO invoices{} SELECT n, 0 FROM {1..900}
  - INSERT INTO tracks{} SELECT n FROM {1..900}
  - >-
    CREATE TABLE items{} (id <<serial | int AUTO_INCREMENT>> PRIMARY KEY, invoice int NOT NULL, track int, price decimal(8,2),
      CONSTRAINT items{}_invoice FOREIGN KEY (invoice) REFERENCES invoices{} (id), FOREIGN KEY (track) REFERENCES tracks{} (id))
  - INSERT INTO items{} (invoice, track, price) SELECT (n - 1) % 900 + 1, n % 900 + 1, 0.99 FROM {1..9000} ORDER BY n
  - CREATE INDEX items{}_by_invoice ON items{} (invoice)
  - <<SELECT setval('items_id_seq', 500000) | ALTER TABLE items AUTO_INCREMENT = 500001>>
load:
  keys: 900
  rest: 1ms
  writes:
    - UPDATE invoices{} SET n = n + 1 WHERE id = {a}; INSERT INTO items{} (id, invoice, track, price) VALUES ({next} + 9000, {a}, {b}, 1)
    - UPDATE items{} SET price = {v} WHERE invoice = {a}; UPDATE invoices{} SET n = 0 WHERE id = {a}
    - DELETE FROM items{} WHERE invoice = {a}; DELETE FROM invoices{} WHERE id = {a}; INSERT INTO invoices{} VALUES ({a}, 0)
migration: |
  cutover: {when: manual}
  steps:
    - reshape: {table: items, alter: ["<<ALTER id TYPE bigint | MODIFY id bigint AUTO_INCREMENT>>"]}
blocking: [..., "<<ALTER SEQUENCE items_id_seq AS bigint |>>"]
oracle:
  - INSERT INTO items (invoice) VALUES (1)
expect:
  SELECT * FROM items WHERE price IS NOT NULL: SELECT * FROM items_twin
  SELECT id FROM items WHERE price IS NULL: SELECT 500001
  ? >-
    SELECT <<conname FROM pg_constraint WHERE contype = 'f' AND convalidated AND conrelid = 'items'::regclass
    | constraint_name FROM information_schema.referential_constraints WHERE constraint_schema = '{db}' AND table_name = 'items'>>
  : SELECT 'items_invoice' UNION SELECT '<<items_track_fkey | items_ibfk_1>>'
rejects:
  - INSERT INTO items (invoice) VALUES (-1)
  - INSERT INTO items (invoice, track) VALUES (1, -1)
  - DELETE FROM invoices WHERE id = 1
