setup:
  - CREATE TABLE a (id int PRIMARY KEY, n int)
  - CREATE TABLE b (id int <<GENERATED ALWAYS AS IDENTITY | AUTO_INCREMENT>> PRIMARY KEY)
  - CREATE TABLE c (id int PRIMARY KEY)
  - CREATE TABLE d (id int PRIMARY KEY)
  - INSERT INTO c SELECT n FROM {1..300}
  - INSERT INTO d VALUES (1)
  - CREATE VIEW e AS SELECT 1 AS one
  - CREATE TEMPORARY TABLE fleeting (id int PRIMARY KEY)
migration: |
  method: auto
  steps:
    - reshape: {table: a, alter: [ADD n int]}
    - reshape: {table: b, alter: ["ADD n int <<GENERATED ALWAYS AS IDENTITY | AUTO_INCREMENT UNIQUE>>"]}
    - reshape: {table: c, alter: ["ADD n <<int GENERATED ALWAYS AS IDENTITY (MAXVALUE 127) | tinyint AUTO_INCREMENT UNIQUE>>"]}
    - reshape: {table: d, alter: [ADD n int NOT NULL]}
    - reshape: {table: e, alter: [ADD n int]}
    - reshape: {table: fleeting, alter: [ADD n int]}
refused:
  - <<already exists | Duplicate column name>>
  - <<second identity column | only one auto column>>
  - leaves 127 values for 300 rows
  - is NOT NULL and has no value
  - e is a view, not a table
  - A temporary table is out of refit's reach
