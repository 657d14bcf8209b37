# Rows move between the tables in one transaction, which is no shared key. The greater counter goes on.
setup:
  - CREATE TABLE eu{} (id <<serial | int AUTO_INCREMENT>> PRIMARY KEY, n int)
  - CREATE TABLE us{} (n int, id <<serial | int AUTO_INCREMENT>> PRIMARY KEY)
  - INSERT INTO eu{} (n) SELECT n FROM {1..600}
  - <<SELECT setval('us_id_seq', 8999), setval('us_twin_id_seq', 8999) | ALTER TABLE us{} AUTO_INCREMENT = 9000>>
  - INSERT INTO us{} (n) VALUES (1), (2)
  - DELETE FROM us{} WHERE n = 2
  - INSERT INTO us{} (id, n) VALUES (500, 0)
load:
  keys: 300
  rest: 4ms
  until: eu
  writes:
    - INSERT INTO us{} (id, n) SELECT id, n + 1 FROM eu{} WHERE id = {a}; DELETE FROM eu{} WHERE id = {a}
    - INSERT INTO eu{} (id, n) SELECT id, n + 1 FROM us{} WHERE id = {a}; DELETE FROM us{} WHERE id = {a}
migration: |
  cutover: {when: manual}
  steps: [{union: {tables: [eu, us], into: orders}}]
script:
  - {run: true, await: blocked, bad: [us id=500]}
  - {sql: ["DELETE FROM eu{} WHERE id = 500"], await: ready}
  - {writes: 100, refit: cutover}
oracle: ["INSERT INTO orders (n) VALUES (3)", "INSERT INTO us_twin (id, n) VALUES (9002, 3)"]
expect:
  SELECT * FROM orders: SELECT * FROM eu_twin UNION ALL SELECT id, n FROM us_twin
