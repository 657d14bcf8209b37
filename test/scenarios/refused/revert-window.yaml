setup:
  - CREATE TABLE a (id int PRIMARY KEY, n int NOT NULL, m int)
  - CREATE TABLE b (id int PRIMARY KEY, m int NOT NULL)
migration: |
  revert_window: 1h
  steps:
    - reshape: {table: a, drop: [n]}
    - reshape: {table: b, drop: [id], primary_key: [m]}
refused: ['needs a value of "n" for new rows', 'its column "id" is dropped']
