package postgres

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

type dialect struct{}

func ident(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func table(name database.Name) string {
	if name.Schema == "" {
		return ident(name.Table)
	}
	return ident(name.Schema) + "." + ident(name.Table)
}

func text(value string) string { return "'" + strings.ReplaceAll(value, "'", "''") + "'" }

func (dialect) Syntax() sqltext.Syntax          { return sqltext.Postgres }
func (dialect) Ident(name string) string        { return ident(name) }
func (dialect) Table(name database.Name) string { return table(name) }
func (dialect) Text(value string) string        { return text(value) }
func (dialect) SameIdent(a, b string) bool      { return a == b }

func (dialect) KeyText(_ database.Column, expr string) string { return expr + "::text" }
func (dialect) Display(_ database.Column, expr string) string { return expr + "::text" }

func (dialect) KeyLiteral(c database.Column, value string) string { return text(value) + "::" + c.Type }

func (d dialect) CompareKeys(columns []database.Column, exprs []string, op string, key database.Key) string {
	literals := make([]string, len(key))
	for i, value := range key {
		literals[i] = d.KeyLiteral(columns[i], value)
	}
	return fmt.Sprintf("(%s) %s (%s)", strings.Join(exprs, ", "), op, strings.Join(literals, ", "))
}

func (d dialect) AmongKeys(columns []database.Column, exprs []string, keys []database.Key) string {
	return database.AnyKey(d, columns, exprs, keys, true)
}

var integers = []string{"int2", "int4", "int8"}

// widens reports whether both are integer types and the second is no narrower.
func widens(from, to string) bool {
	rank := slices.Index(integers, from)
	return rank >= 0 && rank <= slices.Index(integers, to)
}

func (dialect) Preserves(from, to database.Column) bool {
	if from.SameType(to) || widens(from.Family, to.Family) {
		return true
	}
	fromLength, fromText := textLength(from)
	toLength, toText := textLength(to)
	return fromText && toText && fromLength <= toLength && from.Collation == to.Collation
}

// Two collations that are both chosen fail only when two values meet.
func (dialect) Comparable(a, b database.Column) bool {
	return a.Collation == b.Collation || a.Collation == "" || b.Collation == ""
}

func (dialect) CanRefer(child, parent database.Column) bool {
	kin := func(families ...string) bool {
		return slices.Contains(families, child.Family) && slices.Contains(families, parent.Family)
	}
	return child.Family == parent.Family || kin(integers...) || kin("text", "varchar", "bpchar") ||
		kin("date", "timestamp", "timestamptz") || (parent.Family == "numeric" && slices.Contains(integers, child.Family))
}

func textLength(c database.Column) (length int, isText bool) {
	if _, err := fmt.Sscanf(c.Type, "character varying(%d)", &length); err != nil {
		length = 1 << 30
	}
	return length, c.Family == "text" || c.Family == "varchar"
}

func (dialect) Cast(expr string, to database.Column) (string, bool) {
	// A cast cuts these to their length, where storing them raises an error.
	cuts := slices.Contains([]string{"varchar", "bpchar", "bit", "varbit"}, strings.TrimPrefix(to.Family, "_"))
	return fmt.Sprintf("CAST(%s AS %s)%s", expr, to.Type, collate(to)), !cuts || !strings.Contains(to.Type, "(")
}

func (dialect) Retype(expr string, _, _ database.Column) (string, bool) { return expr, true }

func (dialect) Differ(c database.Column, a, b string) string {
	switch c.Family {
	case "int2", "int4", "int8", "bool", "uuid", "date", "timestamp", "timestamptz", "bytea":
		return a + " IS DISTINCT FROM " + b
	case "text", "varchar", "bpchar":
		return a + ` COLLATE "C" IS DISTINCT FROM ` + b + ` COLLATE "C"`
	}
	// Stored bytes are quick to compare and need no equality operator. Text
	// decides the rare value that has two stored forms, such as NaN.
	return fmt.Sprintf(`(NOT record_image_eq(ROW(%[1]s::%[3]s), ROW(%[2]s::%[3]s)) AND %[1]s::text COLLATE "C" IS DISTINCT FROM %[2]s::text COLLATE "C")`, a, b, c.Type)
}

func (dialect) Digest(columns []database.Column) string {
	return "left(encode(sha256(convert_to(ROW(" + database.List(database.Names(columns), ident) + ")::text, 'UTF8')), 'hex'), 32)"
}

func (dialect) Roster(string, []database.Column, []database.Column) string { return "" }

func (dialect) Own(name string, kind database.OwnKind) database.Column {
	if kind == database.OwnInteger {
		return database.Column{Name: name, Type: "bigint", Family: "int8"}
	}
	return database.Column{Name: name, Type: "text", Family: "text"}
}

func (dialect) Create(layout database.Layout) string {
	create := "CREATE TABLE IF NOT EXISTS " + definition(layout)
	if layout.Secured {
		return create + "; " + alterTable(layout.Name, "ENABLE ROW LEVEL SECURITY")
	}
	return create
}

// A scratch table has no key here, because it is joined by hashing.
func (dialect) Scratch(layout database.Layout) []string {
	layout.Key = nil
	return []string{"CREATE TEMPORARY TABLE IF NOT EXISTS " + definition(layout) + " ON COMMIT DELETE ROWS"}
}

func definition(layout database.Layout) string {
	parts := database.Map(layout.Columns, func(c database.Column) string {
		if c.Numbered {
			return ident(c.Name) + " " + c.Type + identity
		}
		return ident(c.Name) + " " + c.Type + collate(c)
	})
	if len(layout.Key) > 0 {
		parts = append(parts, "PRIMARY KEY ("+database.List(layout.Key, ident)+")")
	}
	return table(layout.Name) + " (" + strings.Join(parts, ", ") + ")"
}

func collate(c database.Column) string {
	if c.Collation == "" {
		return ""
	}
	return " COLLATE " + c.Collation
}

func (dialect) Insert(into database.Name, columns []string, query string) string {
	return fmt.Sprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE %s", table(into), database.List(columns, ident), query)
}

func (dialect) DeleteMatched(from database.Name, query, on string) string {
	return fmt.Sprintf("DELETE FROM %s AS t USING (%s) AS m WHERE %s", table(from), query, on)
}

func (dialect) UpdateMatched(name database.Name, query, on string, columns, values []string) string {
	return fmt.Sprintf("UPDATE %s AS t SET %s FROM (%s) AS m WHERE %s", table(name), database.Assign(database.Map(columns, ident), values), query, on)
}

func (dialect) Merge(layout database.Layout, query string, replace bool) string {
	return fmt.Sprintf("INSERT INTO %s AS t (%s) OVERRIDING SYSTEM VALUE %s%s", // a table may be called excluded
		table(layout.Name), database.List(database.Names(layout.Columns), ident), query, onConflict(layout, replace))
}

func onConflict(layout database.Layout, replace bool) string {
	action := "NOTHING"
	settable := slices.DeleteFunc(slices.Clone(layout.Columns), func(c database.Column) bool { return c.Identity })
	if columns := database.Map(database.Names(settable), ident); replace {
		action = "UPDATE SET " + database.Assign(columns, database.Qualify("EXCLUDED", columns))
	}
	return " ON CONFLICT (" + database.List(layout.Key, ident) + ") DO " + action
}

func (dialect) Grouped(query string, by, also []string, count string) string {
	return fmt.Sprintf("SELECT DISTINCT ON (%[1]s) %[2]s, count(*) OVER (PARTITION BY %[1]s) AS %[3]s FROM (%[4]s) AS grouped",
		database.List(by, ident), database.List(slices.Concat(by, also), ident), count, query)
}

func (dialect) Once(query string, key []string) string {
	return fmt.Sprintf("SELECT DISTINCT ON (%s) * FROM (%s) AS copies", database.List(key, ident), query)
}

func (dialect) JoinsFully() bool { return true }

func (dialect) LookUp() string { return "JOIN" }

func (dialect) Index(on database.Name, name string, columns []database.Column) database.Index {
	parts := database.Map(database.Names(columns), ident)
	return database.Index{Name: name, Parts: parts, Build: []string{createIndex(false, name, on) + " (" + strings.Join(parts, ", ") + ")"}}
}

func (dialect) Surrogate(name string) string {
	return "ADD COLUMN " + ident(name) + " bigint" + identity + " PRIMARY KEY"
}

const identity = " GENERATED BY DEFAULT AS IDENTITY"

func (dialect) Empty(name database.Name) string { return "TRUNCATE " + table(name) }

// Upsert sends one array per column. DISTINCT ON merges keys that differ as
// text and are equal to the server.
func (dialect) Upsert(ctx context.Context, s database.Session, layout database.Layout, rows []database.Row) error {
	n := len(layout.Columns)
	arrays, parameters, aliases, typed := make([]any, n), make([]string, n), make([]string, n), make([]string, n)
	for i, c := range layout.Columns {
		arrays[i] = textArray(rows, i)
		parameters[i] = "$" + strconv.Itoa(i+1) + "::text[]"
		aliases[i] = "c" + strconv.Itoa(i)
		typed[i] = fmt.Sprintf("%s::%s%s AS %s", aliases[i], c.Type, collate(c), ident(c.Name))
	}
	names := database.Names(layout.Columns)
	_, err := s.Change(ctx, fmt.Sprintf(`
		INSERT INTO %[1]s (%[2]s)
		SELECT DISTINCT ON (%[3]s) %[2]s
		FROM (SELECT %[4]s, n AS _refit_n FROM unnest(%[5]s) WITH ORDINALITY AS u (%[6]s, n)) AS images
		ORDER BY %[3]s, _refit_n DESC %[7]s`,
		table(layout.Name), database.List(names, ident), database.List(layout.Key, ident),
		strings.Join(typed, ", "), strings.Join(parameters, ", "), strings.Join(aliases, ", "),
		onConflict(layout, true)), arrays...)
	return err
}

var arrayEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func textArray(rows []database.Row, column int) string {
	size := 2
	for _, row := range rows {
		size += len(row[column].String) + 5
	}
	var b strings.Builder
	b.Grow(size)
	b.WriteByte('{')
	for i, row := range rows {
		if i > 0 {
			b.WriteByte(',')
		}
		if !row[column].Valid {
			b.WriteString("NULL")
			continue
		}
		b.WriteByte('"')
		b.WriteString(arrayEscapes.Replace(row[column].String))
		b.WriteByte('"')
	}
	b.WriteByte('}')
	return b.String()
}

func (dialect) ShareLock() string { return "FOR SHARE" }

func (dialect) JoinByIndex() []string { return joinMethods("on", "off") }
func (dialect) JoinInBulk() []string  { return joinMethods("off", "on") }

func joinMethods(looping, bulk string) []string {
	return []string{fmt.Sprintf(`SET LOCAL enable_seqscan = off; SET LOCAL enable_material = off; SET LOCAL max_parallel_workers_per_gather = 0;
		SET LOCAL enable_nestloop = %s; SET LOCAL enable_hashjoin = %[2]s; SET LOCAL enable_mergejoin = %[2]s`, looping, bulk)}
}

func (dialect) Vacuum(name database.Name) []string {
	return []string{"VACUUM (TRUNCATE false, SKIP_LOCKED) " + table(name)}
}

func (dialect) AltersInTransaction() bool { return true }
