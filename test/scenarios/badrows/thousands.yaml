# Past the rows that are listed, the rest wait their turn. None goes missing.
setup:
  - CREATE TABLE notes{} (id int PRIMARY KEY, body varchar(20))
  - INSERT INTO notes{} SELECT n, CASE WHEN n % 5 = 0 THEN 'ok' ELSE 'too long' END FROM {1..4000}
migration: |
  steps: [{reshape: {table: notes, alter: ["<<ALTER body TYPE | MODIFY body>> varchar(3)"]}}]
script:
  - {run: true, await: blocked}
  - {sql: ["UPDATE notes{} SET body = 'cut' WHERE id < 3998 AND id % 5 <> 0"], bad: [notes id=3998, notes id=3999]}
  - sql: ["DELETE FROM notes{} WHERE id IN (3998, 3999)"]
expect:
  SELECT * FROM notes: SELECT * FROM notes_twin
