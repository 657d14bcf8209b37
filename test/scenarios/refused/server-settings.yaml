# Settings, rights and the key are all named at once.
log_only: true
settings: ["<<wal_level=replica | binlog-format=MIXED binlog-row-image=MINIMAL>>"]
setup:
  - CREATE TABLE heap (n int)
  - CREATE USER <<weak | weak@localhost>>
  - GRANT SELECT ON heap TO <<weak | weak@localhost>>
  - <<| GRANT SELECT ON {db}.* TO weak@localhost>>
account: weak
migration: "steps: [{reshape: {table: heap, alter: [ADD m int]}}]"
refused:
  - <<wal_level = logical | binlog_format = 'ROW'>>
  - <<GRANT CREATE ON DATABASE | binlog_row_image = 'FULL'>>
  - <<ALTER ROLE weak REPLICATION | GRANT REPLICATION SLAVE>>
  - has no usable key
