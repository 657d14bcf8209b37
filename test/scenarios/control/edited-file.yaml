fixture: orders
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
script:
  - {refit: cutover, exit: 2, says: [not under way]}
  - {run: true, await: ready}
  - {refit: run, exit: 2, says: [another refit]}
  - {refit: cleanup, exit: 2}
  - edit: "name: rival\nsteps: [{reshape: {table: orders, drop: [status]}}]"
    refit: run
    exit: 2
    says: ['part of migration "change"']
  - kill: true
    edit: "cutover: {when: manual}\nsteps: [{reshape: {table: orders, drop: [fax, status]}}]"
    refit: run
    exit: 2
    says: [has changed]
  - edit: "# only the layout differs\nsteps:\n  - reshape:\n      drop: [fax]\n      table: orders\ncutover: {when: manual}"
    run: true
    writes: 100
    await: ready
  - refit: cutover
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
