CREATE TABLE countries (code char(2) PRIMARY KEY, name varchar(40) NOT NULL);
CREATE TABLE authors (id int PRIMARY KEY, name varchar(40) NOT NULL, country char(2), FOREIGN KEY (country) REFERENCES countries (code));
CREATE TABLE books (id int PRIMARY KEY, title varchar(60) NOT NULL, genre varchar(20), author_id int, FOREIGN KEY (author_id) REFERENCES authors (id));
INSERT INTO countries VALUES ('NO', 'Norway'), ('GB', 'United Kingdom'), ('IS', 'Iceland');
INSERT INTO authors VALUES (1, 'Henrik Ibsen', 'NO'), (2, 'Jane Austen', 'GB'), (3, 'Homer', NULL), (4, 'Sigrid Undset', 'NO');
INSERT INTO books VALUES (1, 'Peer Gynt', 'play', 1), (2, 'Hedda Gabler', 'play', 1), (3, 'Emma', 'novel', 2), (4, 'The Odyssey', 'epic', 3), (5, 'Beowulf', NULL, NULL);
