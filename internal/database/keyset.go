package database

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
)

// Key is the value of a table's key, in the texts of Dialect.KeyText.
type Key []string

// Range is the keys above After, up to and including Through. A nil end is open.
type Range struct {
	After   Key `json:"after"`
	Through Key `json:"through"`
}

// Filter picks rows by key. It is given the SQL for the key's columns, so that
// one filter serves every table that holds that key.
type Filter func(columns []string) string

// Keyset walks the rows of a table in the order of its key.
type Keyset struct {
	SQL     Dialect
	Table   Name
	Columns []Column
	Where   string // optional: the rows that count
}

// Within picks the keys of a range.
func (k Keyset) Within(r Range) Filter {
	return func(columns []string) string {
		conditions := []string{"TRUE"}
		if r.After != nil {
			conditions = append(conditions, k.SQL.CompareKeys(k.Columns, columns, ">", r.After))
		}
		if r.Through != nil {
			conditions = append(conditions, k.SQL.CompareKeys(k.Columns, columns, "<=", r.Through))
		}
		return strings.Join(conditions[min(1, len(conditions)-1):], " AND ")
	}
}

// Among picks the given keys, of which there must be at least one.
func (k Keyset) Among(keys []Key) Filter {
	return func(columns []string) string { return k.SQL.AmongKeys(k.Columns, columns, keys) }
}

// AnyKey spells Keys.AmongKeys, as a list if one column's literals will do.
func AnyKey(sql Keys, columns []Column, exprs []string, keys []Key, listed bool) string {
	if listed && len(columns) == 1 {
		return exprs[0] + " IN (" + List(keys, func(key Key) string { return sql.KeyLiteral(columns[0], key[0]) }) + ")"
	}
	return "(" + strings.Join(Map(keys, func(key Key) string { return sql.CompareKeys(columns, exprs, "=", key) }), " OR ") + ")"
}

// Condition is the WHERE clause for the table's own rows that pass the filter.
func (k Keyset) Condition(f Filter) string {
	if k.Where == "" {
		return f(k.Idents())
	}
	return k.Where + " AND " + f(k.Idents())
}

// Idents returns the key's columns as SQL.
func (k Keyset) Idents() []string { return Map(Names(k.Columns), k.SQL.Ident) }

// Split cuts the first n rows off a range. If that is all of it, ok is false
// and head is the range itself.
func (k Keyset) Split(ctx context.Context, s Session, r Range, n int64) (head, tail Range, ok bool, err error) {
	key, err := k.pick(ctx, s, r, "", n-1)
	if err != nil || key == nil || slices.Equal(key, r.Through) {
		return r, Range{}, false, err
	}
	return Range{r.After, key}, Range{key, r.Through}, true, nil
}

// Last returns the greatest key, or nil if there are no rows.
func (k Keyset) Last(ctx context.Context, s Session) (Key, error) {
	return k.pick(ctx, s, Range{}, " DESC", 0)
}

// Count counts the rows of a range.
func (k Keyset) Count(ctx context.Context, s Session, r Range) (int64, error) {
	return s.Int(ctx, fmt.Sprintf("SELECT count(*) FROM %s WHERE %s", k.SQL.Table(k.Table), k.Condition(k.Within(r))))
}

// Texts selects a key, given the SQL for its columns, in the form of a Key.
func (k Keyset) Texts(columns []string) string {
	texts := make([]string, len(columns))
	for i, column := range columns {
		texts[i] = k.SQL.KeyText(k.Columns[i], column)
	}
	return strings.Join(texts, ", ")
}

func (k Keyset) pick(ctx context.Context, s Session, r Range, direction string, offset int64) (Key, error) {
	key := k.Idents()
	rows, err := s.Rows(ctx, fmt.Sprintf("SELECT %s FROM (SELECT %s FROM %s WHERE %s ORDER BY %s LIMIT 1 OFFSET %d) AS picked",
		k.Texts(key), strings.Join(key, ", "), k.SQL.Table(k.Table), k.Condition(k.Within(r)),
		List(key, func(c string) string { return c + direction }), offset))
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	return rows[0].Texts(), nil
}

// Equal is the condition that two lists of SQL values are equal.
func Equal(left, right []string) string {
	conditions := make([]string, len(left))
	for i := range left {
		conditions[i] = left[i] + " = " + right[i]
	}
	return strings.Join(conditions, " AND ")
}

// Present is true if a value is not NULL. Given IS NOT NULL beside a list of values
// of a partition key, PostgreSQL 15.18 wrongly skips the default partition.
func Present(value string) string { return "(" + value + " IS NULL) IS FALSE" }

// Assign is the list that follows SET.
func Assign(columns, values []string) string {
	pairs := make([]string, len(columns))
	for i := range columns {
		pairs[i] = columns[i] + " = " + values[i]
	}
	return strings.Join(pairs, ", ")
}

// Qualify puts a table's alias before each column.
func Qualify(alias string, columns []string) []string {
	return Map(columns, func(c string) string { return alias + "." + c })
}

// BeforeSwap is the key with its parent under the name that it has until then.
func (f ForeignKey) BeforeSwap() ForeignKey {
	f.Parent = cmp.Or(f.Shadow, f.Parent)
	return f
}

// Orphaned is true for a row whose key, given as SQL, has no parent.
func (f ForeignKey) Orphaned(q Quoting, columns []string) string {
	return fmt.Sprintf("%s AND NOT EXISTS (SELECT 1 FROM %s AS _refit_parent WHERE %s)",
		strings.Join(Map(columns, Present), " AND "), q.Table(f.Parent),
		Equal(Qualify("_refit_parent", Map(f.ParentColumns, q.Ident)), columns))
}

// Definition is the SQL that follows CONSTRAINT and a name.
func (f ForeignKey) Definition(q Quoting) string {
	return strings.TrimSpace(fmt.Sprintf("FOREIGN KEY (%s) REFERENCES %s (%s) %s",
		List(f.Columns, q.Ident), q.Table(f.Parent), List(f.ParentColumns, q.Ident), f.Options))
}
