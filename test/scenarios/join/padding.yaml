# What a row of NULLs would break is taken off, and only that.
not_on: [mysql-5.7] # which needs a surrogate
setup:
  - <<CREATE DOMAIN present AS varchar(9) NOT NULL |>>
  - CREATE TABLE l (id int PRIMARY KEY, k int CHECK (k IS NOT NULL))
  - CREATE TABLE r (rid int PRIMARY KEY, v <<present | varchar(9)>> CHECK (coalesce(v, '') <> ''), e varchar(9) CHECK (e <> 'no'))
  - <<CREATE UNIQUE INDEX ON r (coalesce(e, '')) |>>
  - INSERT INTO l VALUES (1, 1), (2, 2), (3, 3)
  - INSERT INTO r VALUES (1, 'a', 'a'), (4, 'b', 'b')
migration: |
  on_bad_rows: abort
  steps: [{join: {left: l, right: r, match: {id: rid}, into: t}}]
script: [{refit: run}]
expect:
  SELECT count(*), count(id), count(rid) FROM t: SELECT 4, 3, 2
rejects: ["UPDATE t SET e = 'no' WHERE id = 1"]
