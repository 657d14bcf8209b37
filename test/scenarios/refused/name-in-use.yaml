setup: ["CREATE TABLE a (id int PRIMARY KEY)", "CREATE TABLE b (id int PRIMARY KEY)"]
migration: "steps: [{reshape: {table: a, into: b}}]"
refused: [is in use]
