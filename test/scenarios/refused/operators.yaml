setup:
  - CREATE TABLE a (id int PRIMARY KEY, n int, name text)
  - CREATE TABLE b (id int PRIMARY KEY, n int, name text)
  - CREATE TABLE c (id int PRIMARY KEY, n int)
  - CREATE TABLE d (id int PRIMARY KEY, n int)
  - CREATE TABLE e (id int PRIMARY KEY, n int)
  - CREATE TABLE f (id int PRIMARY KEY, n decimal(9,2), m int)
  - CREATE TABLE g (n int)
  - CREATE TABLE h (id int PRIMARY KEY)
migration: |
  steps:
    - join: {left: a, right: b, match: {n: name, nme: id}, into: ab, rename: {name: x, b.zip: y}, keep: [c]}
    - split: {table: c, into: c2, key: [n, m], move: [id, n]}
    - divide: {table: d, into: {d1: nope > 0, c: n > 0}}
    - union: {tables: [e, f], into: ef}
    - join: {left: h, right: g, match: {id: n}, into: hg}
    - union: {tables: [hg, hg, a], into: z}
refused:
  - 'change.yaml:3: n (int'
  - 'cannot be compared with name (text'
  - 'change.yaml:3: there is no column "nme"; did you mean "name"?'
  - 'change.yaml:3: both tables have a column "name"'
  - 'change.yaml:3: there is no column "b.zip"'
  - 'change.yaml:3: two columns would be called "id"; rename one, as in rename: {b.id: b_id}'
  - 'change.yaml:3: keep can list only'
  - 'change.yaml:4: there is no column "m"'
  - 'change.yaml:4: "id" is part of the key'
  - 'change.yaml:4: "n" is listed twice'
  - 'change.yaml:5: the server refuses "nope > 0"'
  - '.c is in use'
  - 'change.yaml:6: "n" is <<numeric | decimal>>(9,2) here'
  - 'has no column "m", so its data would vanish'
  - 'g has no usable key'
  - 'change.yaml:8: the step names'
  - 'change.yaml:8: an earlier step has renamed or replaced'
