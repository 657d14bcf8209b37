package mysql

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// relation is a table as SHOW CREATE TABLE gives it, which is the one place
// where all versions spell defaults and indexes as SQL.
type relation struct {
	database.Table
	create  string
	items   []sqltext.Tokens // columns, indexes and constraints
	options sqltext.Tokens   // what follows them
}

// show reads a table's indexes, foreign keys and options.
func (s server) show(ctx context.Context, session database.Session, name database.Name) (relation, error) {
	r := relation{Table: database.Table{Name: name}}
	row, err := session.Row(ctx, "SHOW CREATE TABLE "+table(name))
	if err != nil {
		return r, fmt.Errorf("read the definition of %s: %w", name, err)
	}
	r.create = row.Text(1)
	tokens, err := s.syntax.Lex(r.create)
	if err != nil {
		return r, fmt.Errorf("read the definition of %s: %w", name, err)
	}
	body, options := tokens.Group()
	r.items, r.options = body.Split(), options
	for _, item := range r.items {
		switch {
		case item.At(0).Is("KEY") || (item.At(0).Kind == sqltext.Word && item.At(1).Is("KEY")):
			r.Indexes = append(r.Indexes, readIndex(item))
			r.Unnamed += s.unnamedColumns(item)
		case item.Starts("CONSTRAINT") && item.At(2).Is("FOREIGN"):
			r.ForeignKeys = append(r.ForeignKeys, readForeignKey(item, name.Schema))
		case item.Starts("CONSTRAINT"):
			r.Checks = append(r.Checks, item[1].Value)
		}
	}
	return r, nil
}

// unnamedColumns counts those that the server keeps for an index: the hash of
// MariaDB's long unique key, and each expression of MySQL's functional one.
func (s server) unnamedColumns(index sqltext.Tokens) (n int) {
	parts, options := index.Group()
	if s.mariaDB && index.Starts("UNIQUE") && options.Has("HASH") {
		return 1
	}
	for _, part := range parts.Split() {
		if part.Starts("(") {
			n++
		}
	}
	return n
}

// describe reads a table whole.
func (s server) describe(ctx context.Context, name database.Name) (relation, error) {
	r, err := s.show(ctx, s.pool.Session, name)
	if err != nil {
		return r, err
	}
	rows, err := s.pool.Rows(ctx, `
		SELECT column_name, column_type, data_type, character_set_name, collation_name, is_nullable = 'NO'
		FROM information_schema.columns WHERE `+named(name)+` ORDER BY ordinal_position`)
	if err != nil {
		return r, err
	}
	for _, row := range rows {
		c := database.Column{Name: row.Text(0), Type: row.Text(1), Family: row.Text(2), Charset: row.Text(3), Collation: row.Text(4), NotNull: row.Int(5) == 1}
		r.Columns = append(r.Columns, withAttributes(c, r.item(c.Name)))
	}
	for i, index := range r.Indexes {
		if slices.ContainsFunc(index.Columns, func(name string) bool { return !r.orders(name) }) {
			r.Indexes[i].Columns = nil
		}
	}
	r.Key = database.ChooseKey(r.Indexes)
	return r, nil
}

func named(name database.Name) string {
	return "table_schema = " + text(name.Schema) + " AND table_name = " + text(name.Table)
}

// orders reports whether a column can be part of a key: its values must be
// there, and must come back the same from their text.
func (r relation) orders(name string) bool {
	c, _ := r.Column(name)
	return c.NotNull && c.Generated == "" && c.Family != "float"
}

// item is a column's definition, without its name.
func (r relation) item(column string) sqltext.Tokens {
	for _, item := range r.items {
		if item.At(0).Kind == sqltext.Quoted && item[0].Value == column {
			return item[1:]
		}
	}
	return nil
}

func withAttributes(c database.Column, item sqltext.Tokens) database.Column {
	c.Numbered = item.Index("AUTO_INCREMENT") >= 0
	if bits := IntegerBits(c); c.Numbered && bits > 0 && bits < 64 {
		if c.Room = 1<<(bits-1) - 1; Unsigned(c) {
			c.Room = 1<<bits - 1
		}
	}
	c.FillsNull = c.Numbered || (c.Family == "timestamp" && c.NotNull)
	if i := item.Index("GENERATED", "ALWAYS", "AS", "("); i >= 0 {
		expr, _ := item[i:].Group()
		c.Generated = expr.String()
	}
	if i := item.Index("DEFAULT"); i >= 0 && !item.At(i+1).Is("NULL") {
		// The value runs up to the first space outside parentheses.
		value, end := item[i+1:], 1
		for end < len(value) && (!value[end].Spaced || (value[:end].Index("(") >= 0 && value[:end].Index(")") < 0)) {
			end++
		}
		c.Default = value[:end].String()
	}
	return c
}

// readIndex reads "[PRIMARY|UNIQUE|...] KEY [name] (parts) options".
func readIndex(item sqltext.Tokens) database.Index {
	index := database.Index{Name: item.At(item.Index("KEY") + 1).Value, Primary: item.Starts("PRIMARY"), Build: []string{"ADD " + item.String()}}
	if index.Unique = index.Primary || item.Starts("UNIQUE"); index.Primary {
		index.Name = "PRIMARY"
	}
	parts, options := item.Group()
	whole := index.Unique && !options.Has("HASH")
	leading := !options.Has("HASH", "IGNORED", "INVISIBLE") && !item.At(0).Is("FULLTEXT", "SPATIAL")
	for _, part := range parts.Split() {
		inside, _ := part.Group()
		if leading = leading && inside == nil; leading {
			index.Leads = append(index.Leads, part[0].Value)
		}
		switch {
		case inside == nil:
			index.Parts = append(index.Parts, part[0].Text)
		case part.Starts("("):
			index.Parts, whole = append(index.Parts, inside.String()), false
		default:
			index.Parts, whole = append(index.Parts, "LEFT("+part[0].Text+", "+inside.String()+")"), false
		}
	}
	if whole {
		index.Columns = parts.Names()
	}
	return index
}

// readForeignKey reads "CONSTRAINT name FOREIGN KEY (columns) REFERENCES parent (columns) options".
func readForeignKey(item sqltext.Tokens, schema string) database.ForeignKey {
	columns, rest := item.Group()
	parentSchema, parent, rest := rest.Skip("REFERENCES").Name()
	if parentSchema == "" {
		parentSchema = schema
	}
	parentColumns, options := rest.Group()
	return database.ForeignKey{
		Name: item[1].Value, Columns: columns.Names(), Options: options.String(),
		Parent: database.Name{Schema: parentSchema, Table: parent}, ParentColumns: parentColumns.Names(),
	}
}

// option returns the value of a table option.
func (r relation) option(name string) string {
	if i := r.options.Index(name, "="); i >= 0 {
		return r.options.At(i + 2).Text
	}
	return ""
}

// counter is the next AUTO_INCREMENT value, or 0.
func (r relation) counter() uint64 {
	n, _ := strconv.ParseUint(r.option("AUTO_INCREMENT"), 10, 64)
	return n
}

// digest covers the table's DDL but for the counter, which moves, and some indexes.
func (r relation) digest(without ...string) string {
	options := r.options
	if i := options.Index("AUTO_INCREMENT", "="); i >= 0 {
		options = slices.Concat(options[:i], options[i+3:])
	}
	items := slices.DeleteFunc(slices.Clone(r.items), func(item sqltext.Tokens) bool { return slices.ContainsFunc(without, item.Mentions) })
	return database.Digest(database.Map(append(items, options), sqltext.Tokens.String)...)
}

// pins keeps the indexes of foreign keys as they are. One that the server made
// would be made anew for each key that is added, unless it has been renamed once.
func pins(t database.Table, keys []database.ForeignKey) []string {
	var clauses []string
	for _, index := range t.Indexes {
		if !index.Unique && slices.ContainsFunc(keys, func(k database.ForeignKey) bool { return slices.Equal(index.Leads, k.Columns) }) {
			clauses = append(clauses, "RENAME INDEX "+ident(index.Name)+" TO "+ident(index.Name))
		}
	}
	return clauses
}

func alterTable(name database.Name, clauses ...string) string {
	return "ALTER TABLE " + table(name) + " " + strings.Join(clauses, ", ")
}

func addForeignKey(name string, key database.ForeignKey) string {
	return "ADD CONSTRAINT " + ident(name) + " " + key.Definition(dialect{})
}

func dropForeignKey(key database.ForeignKey) string { return "DROP FOREIGN KEY " + ident(key.Name) }
