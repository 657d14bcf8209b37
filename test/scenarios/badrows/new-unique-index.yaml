# Rows collide before the start, and during. Mending either of two clears the conflict.
setup:
  - CREATE TABLE users{} (id int PRIMARY KEY, email varchar(40) <<| COLLATE utf8mb4_bin>>)
  - INSERT INTO users{} SELECT n, CASE WHEN n % 9 <> 0 THEN concat('user', n) END FROM {1..5000}
  - UPDATE users{} SET email = 'USER1' WHERE id = 4000
load:
  keys: 3000
  rest: 1ms
  until: users
  writes: ["UPDATE users{} SET email = 'user{a}-{v}' WHERE id = {a} + 99"]
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: users
        alter: ["ADD note text", "<<ALTER email TYPE text USING lower(email) | MODIFY email varchar(40) COLLATE utf8mb4_general_ci>>"]
        add_indexes: [{name: one_email, columns: [email], unique: true}]
script:
  - {run: true, await: blocked, bad: [users id=4000], says: [one_email]}
  - {sql: ["UPDATE users{} SET email = 'mended' WHERE id = 1"], await: ready}
  - {sql: ["INSERT INTO users{} VALUES (6000, 'User2')"], await: blocked, bad: [users id=6000]}
  - {sql: ["DELETE FROM users{} WHERE id = 2"], await: ready}
  - refit: cutover
expect:
  SELECT id, lower(email) FROM users: SELECT id, lower(email) FROM users_twin
rejects: ["INSERT INTO users (id, email) VALUES (7000, 'mended')"]
