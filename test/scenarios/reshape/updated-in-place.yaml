# With one unique key, the redo overwrites rows. The table's name is a word of that statement.
setup:
  - >-
    CREATE TABLE excluded{} (id int <<GENERATED ALWAYS AS IDENTITY |>> PRIMARY KEY, n int, twice int GENERATED ALWAYS AS (n * 2) STORED,
    changed timestamp NOT NULL DEFAULT '2001-01-01 00:00:00' <<| ON UPDATE CURRENT_TIMESTAMP>>, wide int)
  - INSERT INTO excluded{} (id, n) <<OVERRIDING SYSTEM VALUE |>> SELECT n, n FROM {1..300}
load:
  keys: 300
  rest: 3ms
  writes:
    - UPDATE excluded{} SET n = {v}, wide = {v}, changed = changed WHERE id = {a}
    - DELETE FROM excluded{} WHERE id = {a}; INSERT INTO excluded{} (id, n) <<OVERRIDING SYSTEM VALUE |>> VALUES ({a}, {v})
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: excluded, alter: [<<ALTER wide TYPE bigint | MODIFY wide bigint>>]}}]
expect:
  SELECT * FROM excluded: SELECT * FROM excluded_twin
