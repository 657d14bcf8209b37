setup: ["CREATE TABLE a (id int PRIMARY KEY, n int)"]
migration: |
  cutover: {strategy: soft}
  steps: [{reshape: {table: a, drop: [n], alter: [ADD twice int], set: {twice: n * 2}}}]
refused: ['compute new values from "n"']
