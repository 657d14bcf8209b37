# Countries get a number for their primary key, and authors refer to that.
database: ${DATABASE_URL}
steps:
  - reshape:
      table: countries
      alter: [ADD COLUMN id serial]
      primary_key: [id]
      add_indexes: [{columns: [code], unique: true}]
  - join:
      left: authors
      right: countries
      match: {country: code}
      kind: left
      keep: [countries]
      rename: {countries.id: country_id, countries.name: country_name}
      into: authors
  - reshape:
      table: authors
      drop: [country, code, country_name]
      alter:
        - ADD FOREIGN KEY (country_id) REFERENCES countries (id)
  # Its foreign key refers to authors, so it is part of the swap.
  - reshape: {table: books}
