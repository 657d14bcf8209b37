setup:
  - CREATE TABLE users{} (id int PRIMARY KEY, code int)
  - INSERT INTO users{} SELECT n, -n FROM {1..3000}
  - UPDATE users{} SET code = NULL WHERE id = 5
  - UPDATE users{} SET code = -1 WHERE id = 90
migration: |
  steps: [{reshape: {table: users, primary_key: [code], drop: [id]}}]
script:
  - {run: true, await: blocked, bad: [users id=5, users id=90]}
  - sql: ["UPDATE users{} SET code = id WHERE id IN (5, 1)"]
expect:
  SELECT * FROM users: SELECT code FROM users_twin
