# Books, their authors and the authors' countries become one table.
database: ${DATABASE_URL}
steps:
  - join:
      left: books
      right: authors
      match: {author_id: id}
      rename: {authors.id: author_key, authors.name: author}
      into: catalogue
  - join:
      left: catalogue
      right: countries
      match: {country: code}
      rename: {countries.name: country_name}
      into: catalogue
      surrogate: entry
