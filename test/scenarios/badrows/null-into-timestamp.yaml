# The server would store the present time for this NULL, without a word.
only: mariadb
setup:
  - CREATE TABLE visits{} (id int PRIMARY KEY, seen timestamp NULL)
  - INSERT INTO visits{} VALUES (1, '2020-01-01'), (2, NULL)
migration: |
  steps: [{reshape: {table: visits, alter: [MODIFY seen timestamp NOT NULL]}}]
script:
  - {run: true, await: blocked, bad: [visits id=2]}
  - sql: ["UPDATE visits{} SET seen = '2021-01-01' WHERE id = 2"]
expect:
  SELECT * FROM visits: SELECT * FROM visits_twin
