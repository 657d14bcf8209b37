# Both tables stay, one of them reshaped, and the numbers go on after the swap.
fixture: cities
load: {until: customers}
migration: |
  cutover: {when: manual}
  steps:
    - join: {left: customers, right: cities, match: {zip: code}, into: report, keep: [customers, cities], rename: {cities.name: city}, surrogate: n}
    - reshape: {table: customers, alter: [ADD reported int]}
oracle: ["INSERT INTO report (name) VALUES ('next')", "DELETE FROM report WHERE name = 'next'"]
expect:
  SELECT id, name, zip, cid, code, city FROM report: SELECT * FROM defining
  SELECT id, name, zip FROM customers: SELECT * FROM customers_twin
