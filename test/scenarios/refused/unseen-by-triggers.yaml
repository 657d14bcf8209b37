only: mariadb
fixture: family
migration: |
  capture: triggers
  steps: [{reshape: {table: notes, alter: [ADD extra int]}}]
refused: [notes_item changes rows of, without firing a trigger]
