# A book has had one author. Now it may have several.
database: ${DATABASE_URL}
steps:
  - split: {table: books, into: book_authors, key: [id], move: [author_id]}
  - reshape:
      table: book_authors
      where: author_id IS NOT NULL
      rename: {id: book_id}
      primary_key: [book_id, author_id]
      alter:
        - ADD FOREIGN KEY (book_id) REFERENCES books (id)
