# Triggers stand in for a log that is off. They record while no runner is there, and an abort takes them away.
fixture: orders
settings: ["<<wal_level=replica | skip-log-bin>>"]
migration: |
  capture: triggers
  cutover: {when: manual}
  steps: [{reshape: {table: orders, alter: [ADD extra int]}}]
script:
  - {run: true, await: ready}
  - {kill: true, refit: abort}
  - {run: true, await: ready}
  - {kill: true, writes: 100}
  - {run: true, writes: 100, refit: cutover}
expect:
  SELECT id, shop, total, status, fax FROM orders: SELECT * FROM orders_twin
