# Only what commits counts, and a prepared transaction holds up the swap.
only: postgres
settings: [max_prepared_transactions=2]
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - session: [BEGIN, "UPDATE orders{} SET shop = 50 WHERE id = 1", "PREPARE TRANSACTION 'kept'", BEGIN, "DELETE FROM orders{} WHERE id = 2", "PREPARE TRANSACTION 'undone'"]
  - {session: ["UPDATE refit.migrations SET cutover_allowed = 1"], waiting: a prepared transaction}
  - {session: ["COMMIT PREPARED 'kept'", "ROLLBACK PREPARED 'undone'"], ended: true}
expect:
  SELECT id, shop, total, status, fax FROM orders: SELECT * FROM orders_twin
