database: ${DATABASE_URL}
steps:
  - reshape:
      table: orders
      rename: {total: total_cents}
      drop: [fax]
      alter:
        - MODIFY total_cents bigint NOT NULL
      add_indexes: [{name: orders_by_customer, columns: [customer]}]
      set:
        total_cents: round(total * 100)
