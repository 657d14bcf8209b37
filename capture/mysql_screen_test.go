package capture

import (
	"testing"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

func TestOnlyStatementsThatTouchASourceBreakTheLog(t *testing.T) {
	for statement, breaks := range map[string]bool{
		"UPDATE orders SET n = 1":                          true,
		"/* app */ delete from `shop`.`orders`":            true,
		"TRUNCATE orders":                                  true,
		"DROP TABLE a, orders":                             true,
		"RENAME TABLE a TO orders":                         true,
		"SET STATEMENT a = 1 FOR ALTER TABLE orders FORCE": true,
		"CREATE TRIGGER t AFTER INSERT ON orders FOR EACH": true,
		"CREATE TABLE a (n int REFERENCES orders (id))":    true,
		"CREATE OR REPLACE TABLE orders (n int)":           true,
		"UPDATE other.orders SET n = 1":                    false,
		"INSERT INTO notes VALUES ('orders')":              false,
		"ALTER TABLE totals ADD orders int":                false,
		"CREATE TABLE a LIKE orders":                       false,
		"DROP TEMPORARY TABLE orders":                      false,
		"CREATE ALGORITHM=UNDEFINED VIEW v AS SELECT 1 FROM a JOIN orders ON orders.id = a.id": false,
		"ANALYZE TABLE orders":                                false,
		"CREATE PROCEDURE p() SELECT * FROM a JOIN b ON true": false,
	} {
		tokens, _ := sqltext.MySQL.Lex(statement)
		if err := screen(tokens, "shop", database.Name{Schema: "shop", Table: "orders"}); (err != nil) != breaks {
			t.Errorf("%s: %v", statement, err)
		}
	}
}
