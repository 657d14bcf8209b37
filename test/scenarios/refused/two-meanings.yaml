only: mariadb
setup: ["CREATE TABLE things (id int PRIMARY KEY, flag char(1))"]
migration: "steps: [{reshape: {table: things, alter: [MODIFY flag bit(8)]}}]"
refused: [more than one way to turn char(1) into bit(8), an expression under set]
