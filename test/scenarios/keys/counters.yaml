# A zero stays a zero, and the counter never goes back to deleted keys.
setup:
  - <<| SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'>>
  - CREATE TABLE tickets (id int <<GENERATED ALWAYS AS IDENTITY | AUTO_INCREMENT>> PRIMARY KEY, n int)
  - INSERT INTO tickets <<OVERRIDING SYSTEM VALUE |>> VALUES (0, 0)
  - INSERT INTO tickets (n) VALUES (1), (2)
  - <<| SET sql_mode = DEFAULT>>
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: tickets, alter: ["<<ALTER id TYPE bigint | MODIFY id bigint AUTO_INCREMENT>>"]}}]
script:
  - {run: true, await: ready}
  - sql: ["INSERT INTO tickets (n) VALUES (3), (4)", "DELETE FROM tickets WHERE n > 2", "UPDATE tickets SET n = -1 WHERE id = 0"]
  - refit: cutover
oracle: ["INSERT INTO tickets (n) VALUES (5)"]
expect:
  SELECT * FROM tickets: SELECT 0, -1 UNION SELECT 1, 1 UNION SELECT 2, 2 UNION SELECT 5, 5
