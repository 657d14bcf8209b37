# Row 1 comes through the copy, and the same values through the log.
only: mariadb
not_on: [mariadb]
setup:
  - CREATE TABLE things{} (id int PRIMARY KEY, doc json)
  - >-
    INSERT INTO things{} VALUES (1, JSON_ARRAY(1.50, -12345678901234567890.0123456789, 1e0, 0.1e0 + 0.2e0, 2.2250738585072014e-308, -1, -70000, 70000,
      -9223372036854775808, 18446744073709551615, TRUE, FALSE, NULL, '', '😀"''\\', X'00FF', _binary 'a', CAST('b' AS BINARY), DATE '2020-02-29', TIME '-23:59:58.5', TIMESTAMP '1999-12-31 23:59:59.000001',
      JSON_OBJECT('b', JSON_ARRAY(), 'aa', JSON_OBJECT(), '', 0))), (2, 'null'), (3, NULL), (4, '"text"'), (5, JSON_OBJECT('large', REPEAT('x', 70000), 'n', -70000))
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: things, alter: [MODIFY id bigint]}}]
script:
  - {run: true, await: ready}
  - {sql: ["INSERT INTO things{} SELECT id + 10, doc FROM things{}"], refit: cutover}
expect:
  SELECT *, JSON_TYPE(doc -> '$[0]'), JSON_TYPE(doc -> '$[18]') FROM things: SELECT *, JSON_TYPE(doc -> '$[0]'), JSON_TYPE(doc -> '$[18]') FROM things_twin
