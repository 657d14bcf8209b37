# One transaction that spans many batches is never taken for a disagreement, which would abort.
fixture: addresses
setup: ["INSERT INTO customers{} SELECT n + 100000, 'g', 'Trondheim', 7050 FROM {1..6000}"]
load: {until: customers}
migration: |
  cutover: {when: manual}
  on_bad_rows: abort
  steps: [{split: {table: customers, into: cities, key: [zip], move: [city], surrogate: city_id, foreign_key: true}}]
script:
  - {run: true, await: ready}
  - {session: [SET <<SESSION CHARACTERISTICS AS | SESSION>> TRANSACTION ISOLATION LEVEL READ COMMITTED, "UPDATE customers{} SET city = 'Nidaros' WHERE zip = 7050"], refit: cutover}
oracle: ["INSERT INTO cities (zip) VALUES (9999)", "DELETE FROM cities WHERE zip = 9999"]
expect:
  SELECT id, name, city, zip FROM customers l LEFT JOIN cities r ON r.city_id = l.city_id: SELECT * FROM customers_twin
  SELECT zip, city FROM cities: SELECT DISTINCT zip, city FROM customers_twin WHERE zip IS NOT NULL
rejects: ["UPDATE customers SET city_id = -1", "INSERT INTO cities (zip) VALUES (7050)"]
