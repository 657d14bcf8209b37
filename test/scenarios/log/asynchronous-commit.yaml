# These commits are visible long before the server would flush them and send them.
only: postgres
settings: [synchronous_commit=off, wal_writer_delay=10s, wal_writer_flush_after=1GB]
fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
