setup: ["CREATE TABLE notes{} (id int PRIMARY KEY, body text)"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, set: {body: upper(body)}}}]
script:
  - {run: true, await: ready}
  - {sql: ["INSERT INTO notes{} VALUES (1, 'a'), (2, NULL), (3, '')"], refit: cutover}
expect:
  SELECT * FROM notes: SELECT id, upper(body) FROM notes_twin
