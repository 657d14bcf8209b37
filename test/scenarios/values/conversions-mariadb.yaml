only: mariadb
settings: [default-time-zone=-03:00]
setup:
  - CREATE TABLE things{} (id int PRIMARY KEY, a enum('2','1'), b enum('x','y'), c datetime, d timestamp NULL, e float, f varchar(9), g decimal(6,3), h int(3) zerofill) CHARSET latin1
  - INSERT INTO things{} VALUES (1, '1', 'x', '2020-01-01 01:00', '2020-06-01 02:00', 1.1, 'é', 1.555, 7), (2, '2', 'y', NULL, NULL, NULL, '', -0.005, NULL)
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: things
        alter:
          - MODIFY a varchar(3), MODIFY b enum('y','z','x'), MODIFY c timestamp NULL, MODIFY d datetime, MODIFY e double, MODIFY g decimal(6,2)
          - MODIFY h varchar(5) FIRST, CONVERT TO CHARACTER SET utf8mb4
          - ADD i int DEFAULT [[(id + 1) ;; 2]], ADD j enum('p','q') NOT NULL DEFAULT 'q', ADD k bit(2) DEFAULT b'10', ADD l varchar(5) DEFAULT 'a b😀', ADD m binary(3) DEFAULT 0xff01
script:
  - {run: true, await: ready}
  - {sql: ["INSERT INTO things{} SELECT id + 10, a, b, c, d, e, f, g, h FROM things{}"], refit: cutover}
oracle:
  - >-
    ALTER TABLE things_twin MODIFY a varchar(3), MODIFY b enum('y','z','x'), MODIFY c timestamp NULL, MODIFY d datetime, MODIFY e double, MODIFY g decimal(6,2),
    MODIFY h varchar(5) FIRST, CONVERT TO CHARACTER SET utf8mb4,
    ADD i int DEFAULT [[(id + 1) ;; 2]], ADD j enum('p','q') NOT NULL DEFAULT 'q', ADD k bit(2) DEFAULT b'10', ADD l varchar(5) DEFAULT 'a b😀', ADD m binary(3) DEFAULT 0xff01
expect:
  SELECT *, hex(f) FROM things: SELECT *, hex(f) FROM things_twin
