# An update that leaves a large value alone does not put it in PostgreSQL's log.
setup:
  - CREATE TABLE docs{} (id int PRIMARY KEY, hits int, body <<text | mediumtext>>)
  - <<ALTER TABLE docs{} ALTER body SET STORAGE EXTERNAL |>>
  - INSERT INTO docs{} SELECT n, 0, repeat(md5(concat(n)), 400) FROM {1..600} WHERE n % 4 <> 0
load:
  keys: 600
  rest: 1ms
  until: docs
  writes:
    - UPDATE docs{} SET hits = hits + 1 WHERE id = {a}
    - UPDATE docs{} SET id = {b} WHERE id = {a}
    - INSERT INTO docs{} VALUES ({a}, 0, repeat(md5('{v}'), 400)); UPDATE docs{} SET hits = 1 WHERE id = {a}
    - DELETE FROM docs{} WHERE id = {a}
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: docs, alter: [ADD digest char(32)], set: {digest: md5(body)}}}]
expect:
  SELECT id, hits, md5(body), digest FROM docs: SELECT id, hits, md5(body), md5(body) FROM docs_twin
  <<SELECT relreplident FROM pg_class WHERE relname = 'docs' | SELECT 'd'>>: SELECT 'd'
