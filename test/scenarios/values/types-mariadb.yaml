# Rows 1 to 3 come through the copy, and the same values through the log.
only: mariadb
settings: [default-time-zone=+05:45, "[[log-bin-compress=ON log-bin-compress-min-len=10 ;;]]"]
setup:
  - SET sql_mode = ''
  - >-
    CREATE TABLE things{} (id int PRIMARY KEY, a tinyint unsigned, b smallint unsigned, c mediumint unsigned, d int unsigned, e bigint unsigned,
      f mediumint, g decimal(65,30), h float, i double, j bit(64), k enum('2','1','é'), l set('a','b','c'), m year, n time(3), o date, p datetime(6),
      q timestamp(6) NULL, r char(4) CHARSET latin1, s varchar(9) CHARSET gbk, t text, u binary(4), v blob, w json, x geometry, y [[uuid ;; char(36)]], z [[inet6 ;; text]],
      za [[inet4 ;; text]], zb varchar(5) CHARSET utf16, zc time, zd char(3) CHARSET ucs2, [[ze int INVISIBLE DEFAULT 4, ;;]] zf float(7,3))
  - >-
    INSERT INTO things{} VALUES
    (1, 255, 65535, 16777215, 4294967295, 18446744073709551615, -8388608, -99999999999999999999999999999999999.999999999999999999999999999999,
     3.402823e38, 1.7976931348623157e308, ~0, '1', 'a,c', 2155, '-838:59:58.999', '0000-00-00', '9999-12-31 23:59:59.999999', '2038-01-19 03:14:07.5',
     'é ', '中文', '😀''\\', X'0100', X'00FF275C', '{"a": 1.0}', ST_GeomFromText('POINT(1 2)', 4326), '6ccd780c-baba-1026-9564-5b8c65602400', '2001:db8::',
     '10.0.0.0', '😀a', '-00:00:01', 'a', 1234.567),
    (2, 0, 0, 0, 0, 0, 0, 0.000000000000000000000000000001, 1.2345678, 5e-324, 0, 'nonsense', '', 0, '-00:00:00.001', '2020-00-05', '0001-01-01', '0000-00-00',
     '', '', '', '', '', 'null', ST_GeomFromText('LINESTRING(0 0,1 1)'), 'ffffffff-0000-4000-8000-000000000000', '::', '0.0.0.0', '', '00:00:00', '', -0.001)
  - INSERT INTO things{} (id) VALUES (3)
  - SET sql_mode = DEFAULT
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: things, alter: [MODIFY id bigint, MODIFY r char(4) CHARSET utf8mb4]}}]
script:
  - {run: true, await: ready}
  - sql: ["[[ ;; SET sql_mode = '']]", "CREATE TABLE again AS SELECT * FROM things", "UPDATE again SET id = id + 10", "INSERT INTO things{} SELECT * FROM again"]
  - refit: cutover
oracle:
  - ALTER TABLE things_twin MODIFY r char(4) CHARSET utf8mb4
expect:
  SELECT *, h + 0e0, k + 0, hex(r), hex(s)[[, ze ;;]] FROM things: SELECT *, h + 0e0, k + 0, hex(r), hex(s)[[, ze ;;]] FROM things_twin
