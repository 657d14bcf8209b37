setup:
  - <<CREATE TYPE size AS ENUM ('small', 'large', 'huge') |>>
  - >-
    CREATE TABLE stock{} (size <<size | enum('small', 'large', 'huge')>>, day <<timestamptz | datetime(3)>>, hash <<bytea | binary(20)>>, id [[uuid ;; char(32)]], n int,
      PRIMARY KEY (size, day, hash, id))
  - >-
    INSERT INTO stock{} SELECT <<(enum_range(NULL::size))[n % 3 + 1], to_timestamp(n % 2 + 0.5), decode(md5(concat(n % 2)), 'hex'), md5(concat(n))::uuid
    | n % 3 + 1, from_unixtime(n % 2 + 0.5), unhex(md5(n % 2)), insert(insert(md5(n), 13, 1, n % 2 * 3 + 1), 17, 1, '8')>>, n FROM {1..6000}
  - CREATE INDEX stock{}_n ON stock{} (n)
load:
  keys: 6000
  rest: 1ms
  writes: ["UPDATE stock{} SET size = 'huge' WHERE n = {a}", "DELETE FROM stock{} WHERE n = {a}"]
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: stock, alter: [ADD note text]}}]
expect:
  SELECT size, day, hash, id, n FROM stock: SELECT * FROM stock_twin
