only: mariadb
setup:
  - CREATE TABLE shops (id int PRIMARY KEY)
  - CREATE TABLE orders (id int PRIMARY KEY, shop int, CONSTRAINT to_shop FOREIGN KEY (shop) REFERENCES shops (id))
migration: "steps: [{reshape: {table: orders, alter: [MODIFY shop bigint]}}]"
refused: [to_shop would pair its columns with ones of different types, change both tables alike]
