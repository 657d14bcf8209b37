# An INSERT would round the text, which MariaDB's ALTER does not.
only: mariadb
not_on: [mysql-5.7]
setup:
  - CREATE TABLE things (id int PRIMARY KEY, n varchar(30))
  - INSERT INTO things VALUES (1, '1.5'), (2, '18446744073709551615'), (3, NULL), (4, '-1')
migration: "steps: [{reshape: {table: things, alter: [MODIFY n bigint unsigned]}}]"
script:
  - {run: true, bad: [things id=1, things id=4]}
  - {sql: ["UPDATE things SET n = '7' WHERE id IN (1, 4)"], ended: true}
expect:
  SELECT n FROM things: SELECT 7 UNION ALL SELECT 18446744073709551615 UNION ALL SELECT NULL UNION ALL SELECT 7
