package mysql

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

type dialect struct {
	syntax  sqltext.Syntax
	mariaDB bool
}

func ident(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func table(name database.Name) string {
	if name.Schema == "" {
		return ident(name.Table)
	}
	return ident(name.Schema) + "." + ident(name.Table)
}

// text relies on refit's sessions never having NO_BACKSLASH_ESCAPES.
func text(value string) string { return "'" + textEscapes.Replace(value) + "'" }

var textEscapes = strings.NewReplacer(`\`, `\\`, `'`, `''`)

func (d dialect) Syntax() sqltext.Syntax        { return d.syntax }
func (dialect) Ident(name string) string        { return ident(name) }
func (dialect) Table(name database.Name) string { return table(name) }
func (dialect) Text(value string) string        { return text(value) }
func (dialect) SameIdent(a, b string) bool      { return strings.EqualFold(a, b) }

func (dialect) KeyText(c database.Column, expr string) string {
	if c.Family == "timestamp" {
		return instant(expr)
	}
	switch classOf(c) {
	case numbered:
		return "CAST(" + expr + " + 0 AS UNSIGNED)"
	case characters, bytes:
		return "HEX(" + expr + ")"
	default:
		return expr
	}
}

func (dialect) KeyLiteral(c database.Column, value string) string {
	if c.Family == "timestamp" {
		return "FROM_UNIXTIME(" + value + ")"
	}
	switch classOf(c) {
	case numeric, numbered:
		return value
	case characters:
		return fmt.Sprintf("_%s X'%s' COLLATE %s", c.Charset, value, c.Collation)
	case bytes:
		return "X'" + value + "'"
	default:
		return text(value)
	}
}

func (dialect) Display(c database.Column, expr string) string {
	if classOf(c) == bytes || c.Family == "bit" {
		return "CONCAT('0x', HEX(" + expr + "))"
	}
	return "CAST(" + expr + " AS CHAR)"
}

// CompareKeys spells the comparison out, since one of rows would scan the table.
func (d dialect) CompareKeys(columns []database.Column, exprs []string, op string, key database.Key) string {
	last := len(columns) - 1
	condition := d.compare(columns[last], exprs[last], op, key[last])
	for i := last - 1; i >= 0; i-- {
		if condition = d.compare(columns[i], exprs[i], "=", key[i]) + " AND " + condition; op != "=" {
			condition = fmt.Sprintf("(%s OR (%s))", d.compare(columns[i], exprs[i], op[:1], key[i]), condition)
		}
	}
	return condition
}

// instant is 0 for NULL, and for the zero date, of which the server says now NULL and now 0.
func instant(expr string) string { return "IFNULL(UNIX_TIMESTAMP(" + expr + "), 0)" }

// compare goes by the instant of a timestamp, whose text is ambiguous in the
// repeated hour. Bounds that are safely wider let the server use an index.
func (d dialect) compare(c database.Column, expr, op, value string) string {
	if c.Family != "timestamp" {
		return expr + " " + op + " " + d.KeyLiteral(c, value)
	}
	const margin = 3 * 3600
	seconds, _ := strconv.ParseFloat(value, 64)
	condition := instant(expr) + " " + op + " " + value
	if op[0] != '<' && seconds > margin {
		condition += fmt.Sprintf(" AND %s > FROM_UNIXTIME(%.0f)", expr, seconds-margin)
	}
	if op[0] != '>' && seconds+margin < math.MaxInt32 {
		condition += fmt.Sprintf(" AND %s < FROM_UNIXTIME(%.0f)", expr, seconds+margin)
	}
	return "(" + condition + ")"
}

func (d dialect) AmongKeys(columns []database.Column, exprs []string, keys []database.Key) string {
	return database.AnyKey(d, columns, exprs, keys, columns[0].Family != "timestamp")
}

func (dialect) Own(name string, kind database.OwnKind) database.Column {
	switch kind {
	case database.OwnInteger:
		return database.Column{Name: name, Type: "bigint", Family: "bigint"}
	case database.OwnLabel:
		return database.Column{Name: name, Type: "varchar(128)", Family: "varchar", Charset: "utf8mb4", Collation: "utf8mb4_bin"}
	default:
		return database.Column{Name: name, Type: "longtext", Family: "longtext", Charset: "utf8mb4", Collation: "utf8mb4_bin"}
	}
}

func (dialect) Create(layout database.Layout) string {
	return "CREATE TABLE IF NOT EXISTS " + definition(layout)
}

func (dialect) Scratch(layout database.Layout) []string {
	return []string{"DROP TEMPORARY TABLE IF EXISTS " + table(layout.Name), "CREATE TEMPORARY TABLE " + definition(layout)}
}

// plain spells a column's name and type.
func plain(c database.Column) string {
	if c.Collation == "" {
		return ident(c.Name) + " " + c.Type
	}
	return ident(c.Name) + " " + c.Type + " CHARACTER SET " + c.Charset + " COLLATE " + c.Collation
}

func definition(layout database.Layout) string {
	parts := database.Map(layout.Columns, func(c database.Column) string {
		part := plain(c)
		switch {
		case c.Numbered && slices.Equal(layout.Key, []string{c.Name}):
			return part + " NOT NULL AUTO_INCREMENT"
		case c.Numbered:
			return part + " NOT NULL AUTO_INCREMENT UNIQUE"
		case !slices.Contains(layout.Key, c.Name):
			return part + " NULL"
		case c.Family == "timestamp": // with no default it might update itself
			return part + " NOT NULL DEFAULT 0"
		default:
			return part + " NOT NULL"
		}
	})
	if len(layout.Key) > 0 {
		parts = append(parts, "PRIMARY KEY ("+database.List(layout.Key, ident)+")")
	}
	return table(layout.Name) + " (" + strings.Join(parts, ", ") + ") ENGINE = InnoDB"
}

func (dialect) Insert(into database.Name, columns []string, query string) string {
	return fmt.Sprintf("INSERT INTO %s (%s) %s", table(into), database.List(columns, ident), query)
}

func (dialect) DeleteMatched(from database.Name, query, on string) string {
	return fmt.Sprintf("DELETE t FROM (%s) AS m STRAIGHT_JOIN %s AS t ON %s", query, table(from), on)
}

func (dialect) UpdateMatched(name database.Name, query, on string, columns, values []string) string {
	set := database.Assign(database.Qualify("t", database.Map(columns, ident)), values)
	return fmt.Sprintf("UPDATE (%s) AS m STRAIGHT_JOIN %s AS t ON %s SET %s", query, table(name), on, set)
}

func (d dialect) Merge(layout database.Layout, query string, replace bool) string {
	names := database.Names(layout.Columns)
	columns := database.Qualify(table(layout.Name), database.Map(names, ident))
	set := database.Assign(columns[:1], columns[:1])
	if replace {
		set = database.Assign(columns, database.Map(columns, func(c string) string { return "VALUES(" + c + ")" }))
	}
	return d.Insert(layout.Name, names, query) + " ON DUPLICATE KEY UPDATE " + set
}

// Grouped relies on refit's sessions never having ONLY_FULL_GROUP_BY.
func (dialect) Grouped(query string, by, also []string, count string) string {
	return fmt.Sprintf("SELECT %s, count(*) AS %s FROM (%s) AS grouped GROUP BY %s",
		database.List(slices.Concat(by, also), ident), count, query, database.List(by, ident))
}

// Once cannot group by the key, since the reader may have ONLY_FULL_GROUP_BY.
func (dialect) Once(query string, _ []string) string {
	return "SELECT DISTINCT * FROM (" + query + ") AS copies"
}

func (dialect) JoinsFully() bool { return false }

func (dialect) LookUp() string { return "STRAIGHT_JOIN" }

// Index takes a prefix of a long column.
func (dialect) Index(_ database.Name, name string, columns []database.Column) database.Index {
	prefix := 750 / len(columns) // characters of four bytes, in a key of at most 3072
	parts := database.Map(columns, func(c database.Column) string {
		if strings.HasSuffix(c.Family, "text") || strings.HasSuffix(c.Family, "blob") || Length(c) > prefix {
			return fmt.Sprintf("%s(%d)", ident(c.Name), min(prefix, 250))
		}
		return ident(c.Name)
	})
	return database.Index{Name: name, Parts: parts, Build: []string{"ADD INDEX " + ident(name) + " (" + strings.Join(parts, ", ") + ")"}}
}

func (dialect) Surrogate(name string) string {
	return "ADD COLUMN " + ident(name) + " bigint NOT NULL AUTO_INCREMENT PRIMARY KEY"
}

func (dialect) Empty(name database.Name) string { return "DELETE FROM " + table(name) }

// Upsert sends statements of about a megabyte. The server takes their rows in
// order, so of equal keys the last one stays.
func (dialect) Upsert(ctx context.Context, s database.Session, layout database.Layout, rows []database.Row) error {
	const statementBytes = 1 << 20
	names := database.Names(layout.Columns)
	head := "INSERT INTO " + table(layout.Name) + " (" + database.List(names, ident) + ") VALUES "
	tail := " ON DUPLICATE KEY UPDATE " + database.List(names, func(c string) string { return ident(c) + " = VALUES(" + ident(c) + ")" })
	classes := database.Map(layout.Columns, classOf)
	for len(rows) > 0 {
		var b strings.Builder
		b.WriteString(head)
		for separator := "("; len(rows) > 0 && (separator == "(" || b.Len() < statementBytes); rows, separator = rows[1:], ",(" {
			b.WriteString(separator)
			writeImage(&b, classes, rows[0])
			b.WriteByte(')')
		}
		b.WriteString(tail)
		if _, err := s.Change(ctx, b.String()); err != nil {
			if b.Len() > 2*statementBytes {
				return fmt.Errorf("%w; a row needs a statement of %d bytes, so max_allowed_packet must be above that", err, b.Len())
			}
			return err
		}
	}
	return nil
}

// writeImage spells a row from the log. Strings are the column's own bytes.
func writeImage(b *strings.Builder, classes []class, row database.Row) {
	for i, value := range row {
		if i > 0 {
			b.WriteByte(',')
		}
		switch {
		case !value.Valid:
			b.WriteString("NULL")
		case classes[i] == numeric, classes[i] == numbered, classes[i] == document:
			b.WriteString(value.String)
		case classes[i] == temporal:
			b.WriteString(text(value.String))
		default:
			b.WriteString("_binary'")
			b.WriteString(textEscapes.Replace(value.String))
			b.WriteByte('\'')
		}
	}
}

func (dialect) ShareLock() string             { return "LOCK IN SHARE MODE" }
func (dialect) JoinByIndex() []string         { return nil }
func (dialect) JoinInBulk() []string          { return nil }
func (dialect) Vacuum(database.Name) []string { return nil }
func (dialect) AltersInTransaction() bool     { return false }
