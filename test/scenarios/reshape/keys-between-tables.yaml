# Foreign keys among the swapped tables follow their columns.
setup:
  - CREATE TABLE staff{} (id int PRIMARY KEY, boss int, CONSTRAINT boss{} FOREIGN KEY (boss) REFERENCES staff{} (id))
  - CREATE TABLE desks{} (id int PRIMARY KEY, holder int, CONSTRAINT holder{} FOREIGN KEY (holder) REFERENCES staff{} (id))
  - INSERT INTO staff{} VALUES (1, NULL)
load:
  keys: 90
  rest: 4ms
  until: desks
  writes:
    - INSERT INTO staff{} VALUES ({a} + 1, 1); INSERT INTO desks{} VALUES ({a}, {a} + 1)
    - DELETE FROM desks{} WHERE id = {a}; DELETE FROM staff{} WHERE id = {a} + 1
migration: |
  cutover: {when: manual}
  on_bad_rows: abort
  steps:
    - reshape: {table: staff, into: people, rename: {id: person}}
    - reshape: {table: people, rename: {boss: chief}}
    - reshape: {table: desks, alter: [ADD note int]}
expect:
  SELECT * FROM people: SELECT * FROM staff_twin
  SELECT id, holder FROM desks: SELECT * FROM desks_twin
  SELECT constraint_name FROM information_schema.table_constraints WHERE constraint_type = 'FOREIGN KEY' AND table_name IN ('people', 'desks') AND '{db}' IN (constraint_catalog, constraint_schema): SELECT 'boss' UNION SELECT 'holder'
rejects: ["INSERT INTO people VALUES (-1, -2)", "INSERT INTO desks VALUES (-1, -1, 0)"]
