setup: ["CREATE TABLE a (id int PRIMARY KEY, n int, m int)"]
migration: |
  revert_window: 1h
  steps: [{reshape: {table: a, set: {n: n * 2, m: m * 2}, undo: {m: "m / 2 + <<random | rand>>()", k: "1"}}}]
refused: ['old value of "n"', the same value each time, 'no old column "k"']
