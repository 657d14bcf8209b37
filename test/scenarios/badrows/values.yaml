# A narrower type, NOT NULL, a check and an expression, met by the copy and by the log.
fixture: orders
setup:
  - UPDATE orders{} SET status = 'much too long' WHERE id = 7
  - UPDATE orders{} SET total = -1 WHERE id = 8
  - UPDATE orders{} SET shop = 50 WHERE id = 11
  - ALTER TABLE orders{} ADD paid int DEFAULT 0
  - UPDATE orders{} SET paid = NULL WHERE id = 13
load: {until: orders}
migration: |
  cutover: {when: manual}
  steps:
    - reshape:
        table: orders
        alter:
          - <<ALTER status TYPE | MODIFY status>> varchar(5)
          - <<ALTER paid SET NOT NULL | MODIFY paid int NOT NULL>>
          - "[[ADD CONSTRAINT positive CHECK (total >= 0) ;; MODIFY total decimal(10,2) unsigned NOT NULL]]"
          - ADD ratio int
        set: {ratio: 100 / (50 - shop) * 0}
script:
  - {run: true, await: blocked, bad: [orders id=7, orders id=8, orders id=11, orders id=13], says: ["[[too long ;; truncated]]", "[[positive ;; Out of range]]", ivision by, paid]}
  - {refit: status, says: ["orders (id = 7)", mend or delete]}
  - sql: ["UPDATE orders{} SET status = 'ok' WHERE id = 7", "DELETE FROM orders{} WHERE id = 8", "UPDATE orders{} SET id = 12 WHERE id = 11"]
    bad: [orders id=12, orders id=13]
  - {kill: true, run: true, await: blocked, bad: [orders id=12, orders id=13]}
  - {sql: ["UPDATE orders{} SET shop = 1, paid = 1 WHERE id IN (12, 13)"], await: ready, bad: []}
  - {sql: ["INSERT INTO orders{} (id, shop, total, status) VALUES (3, 1, 1, 'too long')"], await: blocked, bad: [orders id=3]}
  - {sql: ["UPDATE orders{} SET status = 'fine' WHERE id = 3"], refit: cutover}
expect:
  SELECT * FROM orders: SELECT *, 0 FROM orders_twin
