CREATE TABLE orders (id int AUTO_INCREMENT PRIMARY KEY, customer int NOT NULL, total decimal(10,2) NOT NULL, fax text);
INSERT INTO orders (customer, total) SELECT seq % 100, seq / 100 FROM seq_1_to_10000;
