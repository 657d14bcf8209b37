# The log has the hash of a long unique key as a column of its own.
only: mariadb
not_on: [mysql-5.7]
setup:
  - CREATE TABLE pages{} (id int PRIMARY KEY, url text, n int, secret int INVISIBLE DEFAULT 1, UNIQUE (url))
  - INSERT INTO pages{} SELECT n, concat('u', n), 0 FROM {1..900}
load:
  keys: 1200
  rest: 4ms
  writes: ["UPDATE pages{} SET url = 'u{b}', secret = {v} WHERE id = {a}", "DELETE FROM pages{} WHERE id = {a}", "INSERT INTO pages{} VALUES ({a}, 'u{b}', {v})"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: pages, alter: [MODIFY n bigint]}}]
expect:
  SELECT *, secret FROM pages: SELECT *, secret FROM pages_twin
