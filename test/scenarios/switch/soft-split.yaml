only: postgres
setup:
  - CREATE TABLE people{} (id serial PRIMARY KEY, zip int, city varchar(20), n int DEFAULT 0)
  - INSERT INTO people{} (zip, city) SELECT n % 90 + 1, concat('c', n % 90 + 1) FROM {1..900}
load:
  keys: 90
  writers: 1
  rest: 2ms
  session: ["SET search_path = public_old, public"]
  writes:
    - INSERT INTO people{} (zip, city) SELECT zip, city FROM people{} WHERE zip = {a} LIMIT 1
    - INSERT INTO people{} (zip, city) VALUES ({next}, '{v}')
    - UPDATE people{} SET city = '{v}' WHERE zip = {a}
    - UPDATE people{} SET n = n + 1 WHERE id = {a}
    - UPDATE people{} SET zip = {next}, city = '{v}' WHERE id = {a}
    - UPDATE people{} SET zip = NULL, city = NULL WHERE id = {a}
    - DELETE FROM people{} WHERE id = {a} + 90
migration: |
  cutover: {when: manual, strategy: soft}
  steps: [{split: {table: people, into: cities, key: [zip], move: [city], foreign_key: true, surrogate: city_id}}]
script:
  - {run: true, await: ready}
  - {writes: 50, refit: cutover}
  - {writes: 300}
  - {load: {}, rejects: ["INSERT INTO public_old.people VALUES (0, 5, 'elsewhere')", "INSERT INTO public_old.people VALUES (0, NULL, 'nowhere')"]}
expect:
  SELECT id, zip, city, n FROM people LEFT JOIN cities USING (city_id): SELECT * FROM people_twin
