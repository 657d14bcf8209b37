not_on: [mysql-5.7]
setup:
  - CREATE TABLE a (id int PRIMARY KEY, n int)
  - CREATE TABLE b (k int PRIMARY KEY, m int)
migration: |
  revert_window: 1h
  steps: [{join: {left: a, right: b, match: {n: k}, into: c}}]
refused: [which will have no key]
