setup:
  - CREATE TABLE orders (id int PRIMARY KEY, fax int)
migration: |
  steps: [{reshape: {table: orders, drop: [fax]}}]
  cutover:
    sql:
      - CREATE VIEW faxes AS SELECT fax FROM orders
      - COMMIT
      - CREATE PROCEDURE p( BEGIN
refused: ["[[change.yaml:5: this statement ;;]]", "change.yaml:6: this statement", "change.yaml:7: this statement"]
