# Only the last generation is migrated. A session with its checks off cascades nothing.
log_only: true
fixture: family
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
plans: ["<<| derived from those of {db}.shops>>"]
script:
  - {run: true, await: ready}
  - sql: ["DELETE FROM shops{} WHERE id BETWEEN 1 AND 10", "UPDATE orders{} SET id = id + 100000 WHERE id BETWEEN 1 AND 20"]
  - {kill: true, writes: 50}
  - {run: true, await: ready}
  - session: ["<<| SET foreign_key_checks = 0>>", "<<| DELETE FROM shops{} WHERE id = 25>>"]
  - {writes: 100, refit: cutover}
expect:
  SELECT id, n FROM shops: SELECT * FROM shops_twin
  SELECT id, shop, n FROM orders: SELECT * FROM orders_twin
  SELECT sale, line, n FROM items: SELECT * FROM items_twin
  SELECT id, sale, line, n FROM notes: SELECT * FROM notes_twin
