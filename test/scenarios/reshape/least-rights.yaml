# The grants that the manual lists are enough.
fixture: orders
setup:
  - CREATE USER <<{db}_owner REPLICATION | {db}_owner@localhost IDENTIFIED BY 'p@ss/w'>>
  - <<GRANT CREATE, TEMPORARY ON DATABASE {db} TO {db}_owner | GRANT REPLICATION SLAVE, REPLICATION CLIENT, PROCESS ON *.* TO {db}_owner@localhost>>
  - >-
    <<GRANT CREATE ON SCHEMA public TO {db}_owner
    | GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, ALTER, REFERENCES, LOCK TABLES, CREATE TEMPORARY TABLES, TRIGGER, SHOW VIEW ON {db}.* TO {db}_owner@localhost>>
  - <<ALTER TABLE orders OWNER TO {db}_owner |>>
account: "{db}_owner:p%40ss%2Fw"
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, drop: [fax]}}]
expect:
  SELECT * FROM orders: SELECT id, shop, total, status FROM orders_twin
