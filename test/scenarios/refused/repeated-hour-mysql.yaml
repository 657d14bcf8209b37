only: mariadb
not_on: [mariadb]
settings: [TZ=Europe/Oslo]
setup: ["CREATE TABLE ticks (at timestamp PRIMARY KEY)"]
migration: "steps: [{reshape: {table: ticks, alter: [ADD n int]}}]"
refused: ["add time-zone=+00:00"]
