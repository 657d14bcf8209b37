setup:
  - >-
    CREATE TABLE <<"Sel'ect; é{}" ("order" | `Sel'ect; é{}` (`order`>> int PRIMARY KEY, <<"a ""b"" ?" | `a "b" ?`>> varchar(20), <<"$1" | `$1`>> int)
  - INSERT INTO <<"Sel'ect; é{}" | `Sel'ect; é{}`>> SELECT n, 'it''s', n FROM {1..500}
migration: |
  name: it's "odd" \ too
  cutover: {when: manual}
  steps:
    - reshape:
        table: Sel'ect; é
        rename: {'a "b" ?': "from`'"}
        set: {$1: '<<"$1" | `$1`>> + 1 /* ); DROP TABLE x */'}
script:
  - {run: true, await: ready}
  - sql: ["UPDATE <<\"Sel'ect; é{}\" SET \"a \"\"b\"\" ?\" | `Sel'ect; é{}` SET `a \"b\" ?`>> = concat('\"{}\",', '\\\\', '''), (')"]
  - refit: cutover
expect:
  ? SELECT <<"order", replace("from`'", '""', '"_twin"'), "$1" - 1 FROM "Sel'ect; é" | `order`, replace(`from``'`, '""', '"_twin"'), `$1` - 1 FROM `Sel'ect; é`>>
  : SELECT * FROM <<"Sel'ect; é_twin" | `Sel'ect; é_twin`>>
