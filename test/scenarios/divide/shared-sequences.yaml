# Sequences stay in service for whichever table draws on them.
only: postgres
setup:
  - CREATE TABLE live (id serial PRIMARY KEY, k int)
  - CREATE TABLE archive (LIKE live INCLUDING ALL)
  - CREATE SEQUENCE sa; CREATE SEQUENCE sb START 50
  - CREATE TABLE a (id int PRIMARY KEY DEFAULT nextval('sa'), secret int); CREATE TABLE b (id int PRIMARY KEY DEFAULT nextval('sb'), secret int)
  - CREATE ROLE {db}_app; GRANT SELECT (secret) ON a TO {db}_app
  - CREATE TABLE t (id serial PRIMARY KEY, k int)
  - CREATE TABLE l (id int PRIMARY KEY); CREATE TABLE r (rid serial PRIMARY KEY); CREATE TABLE outside (n int DEFAULT nextval('r_rid_seq'))
  - INSERT INTO live (k) VALUES (1); INSERT INTO archive (k) VALUES (2); INSERT INTO a DEFAULT VALUES; INSERT INTO b DEFAULT VALUES; INSERT INTO r DEFAULT VALUES
migration: |
  steps:
    - union: {tables: [archive, live], into: whole}
    - union: {tables: [a, b], into: ab}
    - divide: {table: t, into: {old: k = 1, t: k <> 1}}
    - join: {left: l, right: r, match: {id: rid}, into: lr}
script: [{refit: run}]
oracle: ["INSERT INTO whole (k) VALUES (3); INSERT INTO ab DEFAULT VALUES; INSERT INTO outside DEFAULT VALUES; DROP TABLE old"]
expect:
  SELECT (SELECT max(id) FROM whole), (SELECT max(id) FROM ab), (SELECT n FROM outside): SELECT 3, 51, 2
  SELECT pg_get_serial_sequence('t', 'id'), has_column_privilege('{db}_app', 'ab', 'secret', 'SELECT'): SELECT 'public.t_id_seq', false
