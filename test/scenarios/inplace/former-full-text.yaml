# The table keeps a hidden column that a fresh copy of it lacks.
only: mariadb
setup: ["CREATE TABLE notes (id int PRIMARY KEY, body text)", "INSERT INTO notes VALUES (1, 'a')", "ALTER TABLE notes ADD FULLTEXT words (body)", "ALTER TABLE notes DROP INDEX words"]
migration: |
  method: auto
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
script: [{refit: run}]
expect:
  SELECT * FROM notes: SELECT 1, 'a', NULL
