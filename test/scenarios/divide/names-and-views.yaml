# A foreign key's new name is in use, and a view takes the table's name.
setup:
  - CREATE TABLE p (id int PRIMARY KEY)
  - CREATE TABLE t (id int PRIMARY KEY, k int, p int, CONSTRAINT to_p FOREIGN KEY (p) REFERENCES p (id))
  - CREATE TABLE other (p int, CONSTRAINT t2_to_p FOREIGN KEY (p) REFERENCES p (id))
  - INSERT INTO t VALUES (1, 1, NULL), (2, 2, NULL), (3, 3, NULL)
migration: |
  cutover: {sql: ["CREATE VIEW t AS SELECT * FROM t1 UNION ALL SELECT * FROM t2"]}
  steps:
    - divide: {table: t, into: {t1: k = 1, t2: k = 2, a_part_with_a_name_that_is_as_long_as_a_name_can_be_0123456789a: k = 3}}
script: [{refit: run}]
expect:
  SELECT id FROM t: SELECT 1 UNION SELECT 2
rejects: ["UPDATE t2 SET p = 9"]
