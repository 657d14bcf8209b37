# Rows 1 to 3 come through the copy, and the same values through the log, under odd defaults.
only: postgres
setup:
  - ALTER DATABASE {db} SET DateStyle = 'SQL, DMY'
  - ALTER DATABASE {db} SET TimeZone = 'Asia/Kathmandu'
  - ALTER DATABASE {db} SET extra_float_digits = -3
  - ALTER DATABASE {db} SET bytea_output = escape
  - ALTER DATABASE {db} SET IntervalStyle = sql_standard
  - CREATE TYPE mood AS ENUM ('sad', 'ok')
  - CREATE TYPE pair AS (a int, b text)
  - CREATE DOMAIN small AS varchar(5) NOT NULL CHECK (VALUE <> 'no')
  - >-
    CREATE TABLE things{} (id int PRIMARY KEY, a float8, b float4, c numeric, d date, e timestamptz, f interval, g bytea, h json, i jsonb,
      j text[], k int4range, l mood, m pair, n small, o bit(3), p varbit, q char(4), r money, s point, t xml, u inet, v tsvector, w timetz, x "char")
  - >-
    INSERT INTO things{} VALUES
    (1, 0.1::float8 + 0.2, 'NaN', 1.500, '0044-03-15 BC', 'infinity', '-1 year 2 days -00:00:03.5', '\x00ff5c', '{"b": 1,  "b": 2}', 'null',
     '[2:4]={"NULL",NULL,"a,\"b"}', 'empty', 'ok', (NULL, NULL), 'x', '101', '', 'a', 12.34, '(1.1,2)', 'a<b/>', '::1/64', 'a:1 b', '01:02:03+04', 'x'),
    (2, '-0', 1e-40, 'NaN', '2020-02-01', '2021-10-31 01:30:00.123456+01', '1 mon', '', '[]', '{"a": 1.0}',
     '{ }', '[1,)', 'sad', (1, '"'), '', '000', '1', '    ', -1, '(0,0)', '<a/>', '1.2.3.4', '', '23:00-12', '')
  - INSERT INTO things{} (id, n) VALUES (3, 'NULL')
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: things, alter: [ALTER id TYPE bigint]}}]
script:
  - {run: true, await: ready}
  - sql: ["CREATE TABLE again AS SELECT * FROM things", "UPDATE again SET id = id + 10", "INSERT INTO things{} SELECT * FROM again"]
  - refit: cutover
expect:
  SELECT *, float8send(a), float4send(b) FROM things: SELECT *, float8send(a), float4send(b) FROM things_twin
