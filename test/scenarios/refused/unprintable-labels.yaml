only: mariadb
setup: ["CREATE TABLE votes (id int PRIMARY KEY, plain enum('yes', 'maybe?'), mood enum('😀', 'sad'))"]
migration: "steps: [{reshape: {table: votes, alter: [ADD n int]}}]"
refused: [the column mood has labels]
