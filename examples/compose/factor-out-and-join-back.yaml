# Genres get a table and a number, are respelt there, and are joined back.
database: ${DATABASE_URL}
steps:
  - split: {table: books, into: genres, key: [genre], surrogate: genre_id}
  - reshape:
      table: genres
      set: {genre: upper(genre)}
  - join:
      left: books
      right: genres
      match: {genre_id: genre_id}
      kind: left
      keep: [genres]
      rename: {genres.genre_id: looked_up}
      into: books
  - reshape: {table: books, drop: [looked_up]}
