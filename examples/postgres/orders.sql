CREATE TABLE orders (id serial PRIMARY KEY, customer int NOT NULL, total numeric(10,2) NOT NULL, fax text);
INSERT INTO orders (customer, total) SELECT n % 100, n / 100.0 FROM generate_series(1, 10000) AS n;
