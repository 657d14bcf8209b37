package capture

import (
	"slices"
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/mysql"
)

// readImages turns an event's rows into the texts that Dialect.Upsert takes.
func readImages(source database.Table, event *replication.RowsEvent) ([]database.Row, error) {
	if int(event.ColumnCount) != len(source.Columns)+source.Unnamed {
		return nil, broken("the log has %d columns for %s, and the migration began with %d", event.ColumnCount, source.Name, len(source.Columns)+source.Unnamed)
	}
	if slices.ContainsFunc(event.SkippedColumns, func(skipped []int) bool { return len(skipped) > 0 }) {
		return nil, broken("a change of %s was logged in part; every session needs binlog_row_image = FULL", source.Name)
	}
	rows := make([]database.Row, len(event.Rows))
	for i, image := range event.Rows {
		rows[i] = make(database.Row, len(source.Columns))
		for j, value := range image[:len(source.Columns)] {
			if value == nil {
				continue
			}
			text, ok := valueText(source.Columns[j], value)
			if !ok {
				return nil, broken("the log has a value of %s in %s that refit cannot store again exactly", source.Columns[j].Name, source.Name)
			}
			rows[i][j] = database.Value{String: text, Valid: true}
		}
	}
	return rows, nil
}

// valueText copies what it returns, since strings point into the whole event.
func valueText(c database.Column, value any) (text string, ok bool) {
	switch v := value.(type) {
	case int8:
		return integerText(c, int64(v)), true
	case int16:
		return integerText(c, int64(v)), true
	case int32:
		return integerText(c, int64(v)), true
	case int64:
		return integerText(c, v), true
	case int: // a year
		return strconv.Itoa(v), true
	case float32:
		return strconv.FormatFloat(float64(v), 'e', -1, 64), true
	case float64:
		return strconv.FormatFloat(v, 'e', -1, 64), true
	case []byte:
		if c.Family == "json" {
			return documentText(v)
		}
		return string(v), true
	case string:
		if missing := mysql.FixedBytes(c) - len(v); missing > 0 {
			return v + strings.Repeat("\x00", missing), true
		}
		return strings.Clone(v), true
	default:
		return "", false
	}
}

// integerText restores the sign, which the log does not have.
func integerText(c database.Column, n int64) string {
	switch bits := mysql.IntegerBits(c); {
	case bits == 0: // the number of an enum, or the bits of a set
		return strconv.FormatUint(uint64(n), 10)
	case mysql.Unsigned(c):
		return strconv.FormatUint(uint64(n)<<(64-bits)>>(64-bits), 10)
	default:
		return strconv.FormatInt(n, 10)
	}
}
