# The key is an instant, in a zone whose clocks go back in the middle of the table.
settings: ["<<timezone=Europe/Oslo | TZ=Europe/Oslo>>"]
parameters: "[[ ;; time-zone=+00:00]]"
setup:
  - CREATE TABLE ticks{} (at <<timestamptz | timestamp(1) NOT NULL DEFAULT '2000-01-01'>> PRIMARY KEY, n int, seen <<timestamptz | timestamp NULL>>)
  - SET <<timezone = 'UTC' | time_zone = '+00:00'>>
  - >-
    INSERT INTO ticks{} SELECT t, n, t FROM (SELECT n, TIMESTAMP '2021-10-30 23:30:00.5' + <<n * interval '3 s' | INTERVAL n * 3 SECOND>> AS t FROM {1..3600}) AS times
  - SET <<timezone | time_zone>> = DEFAULT
load:
  keys: 3600
  rest: 4ms
  writes: ["UPDATE ticks{} SET seen = NULL WHERE n = {a}", "DELETE FROM ticks{} WHERE n = {a}", "UPDATE ticks{} SET n = -n WHERE n = {a}"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: ticks, alter: ["<<ALTER n TYPE | MODIFY n>> bigint"]}}]
expect:
  SELECT <<* | unix_timestamp(at), n, unix_timestamp(seen)>> FROM ticks: SELECT <<* | unix_timestamp(at), n, unix_timestamp(seen)>> FROM ticks_twin
