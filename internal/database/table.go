package database

import (
	"slices"
	"strings"
)

// The types in this file are stored in the journal as JSON. A change to one is
// a change to the journal's format.

// ReservedPrefix starts the name of every bookkeeping column.
const ReservedPrefix = "_refit_"

// Name is a table's name. On MySQL the schema is the database. Temporary
// tables have no schema.
type Name struct {
	Schema string `json:"schema"`
	Table  string `json:"table"`
}

// String is the name for people; Dialect.Table is the name for SQL.
func (n Name) String() string { return strings.TrimPrefix(n.Schema+"."+n.Table, ".") }

// Table is what the catalog says about a table.
type Table struct {
	Name    Name     `json:"name"`
	ID      uint32   `json:"id,omitempty"` // the log's name for it, where it has one
	Columns []Column `json:"columns"`
	// Key identifies a row and can be read in order: the primary key, or else
	// a unique key over NOT NULL columns. It is empty if there is neither.
	Key         []string     `json:"key"`
	Indexes     []Index      `json:"indexes,omitempty"`
	ForeignKeys []ForeignKey `json:"foreign_keys,omitempty"`
	Checks      []string     `json:"checks,omitempty"` // their names
	// Partitions lists those that are tables of their own, each after its parent.
	Partitions []Partition `json:"partitions,omitempty"`
	// Secured means that row security hides rows of it, so no copy may show them.
	Secured bool `json:"secured,omitempty"`
	// Unnamed counts the server's own columns that follow Columns in the log.
	Unnamed int `json:"unnamed,omitempty"`
}

// Partition is a part of a table. That of a shadow has a Final name.
type Partition struct {
	Name  Name   `json:"name"`
	ID    uint32 `json:"id,omitempty"`
	Final Name   `json:"final,omitzero"`
}

// Column is a column's definition. Type, Collation, Default and Generated are SQL.
type Column struct {
	Name      string `json:"name"`
	Type      string `json:"type"`   // for a domain, its base type
	Family    string `json:"family"` // the type's bare name, without length or sign
	Charset   string `json:"charset,omitempty"`
	Collation string `json:"collation,omitempty"`
	NotNull   bool   `json:"not_null,omitempty"`
	Default   string `json:"default,omitempty"`
	Generated string `json:"generated,omitempty"`
	// Numbered columns get the next number in place of NULL (AUTO_INCREMENT).
	Numbered bool `json:"numbered,omitempty"`
	// Room is how many numbers its counter can give from its start, if that is few enough to matter.
	Room int64 `json:"room,omitempty"`
	// Identity columns have a counter that is part of their definition.
	Identity bool `json:"is_identity,omitempty"`
	// FillsNull columns take a NULL without an error, and store something else.
	FillsNull bool `json:"fills_null,omitempty"`
	// Unlogged columns are absent from the log, and computed from Generated.
	Unlogged bool `json:"unlogged,omitempty"`
}

// Index is an index, or a constraint that has one.
type Index struct {
	Name    string `json:"name"`
	Primary bool   `json:"primary,omitempty"`
	Unique  bool   `json:"unique,omitempty"`
	// Parts and Predicate are SQL over the table's columns.
	Parts     []string `json:"parts"`
	Predicate string   `json:"predicate,omitempty"`
	// Leads names the columns that it starts with, if it finds all rows by them, in order.
	Leads []string `json:"leads,omitempty"`
	// Columns is set only if the index can serve as Table.Key.
	Columns []string `json:"columns,omitempty"`
	// Build is the dialect's SQL for making it.
	Build []string `json:"build,omitempty"`
}

// ForeignKey is an outgoing foreign key.
type ForeignKey struct {
	Name          string   `json:"name"`
	Columns       []string `json:"columns"`
	Parent        Name     `json:"parent"`
	ParentColumns []string `json:"parent_columns"`
	Options       string   `json:"options,omitempty"` // the SQL after the parent's columns
	Comment       string   `json:"comment,omitempty"`
	NotValid      bool     `json:"not_valid,omitempty"` // existing rows are exempt
	// Shadow is the parent's name until the swap, if it is one of the shadows.
	Shadow Name `json:"shadow,omitzero"`
	// Unproven means that no key of the source vouches for the shadow's rows.
	Unproven bool `json:"unproven,omitempty"`
}

// Source is a live table that the migration reads.
type Source struct {
	Table
	// Retired is its name after the swap. One that stays in service has none.
	Retired Name `json:"retired,omitzero"`
	// Watched means that it is read only for the cascades that start at it, and has no Temp Table entries.
	Watched bool `json:"watched,omitempty"`
	// Dependents has a digest for each dependent object that the plan provides for.
	Dependents map[string]string `json:"dependents,omitempty"`
	// Called means that a function is among them.
	Called bool `json:"called,omitempty"`
	// Doors lists the views, routines and tables with triggers through which a statement can write it without naming it.
	Doors []Name `json:"doors,omitempty"`
	// Definition is a digest of all that was carried over from it.
	Definition string `json:"definition"`
	// Open makes the log carry whole rows of it, and Restore undoes that.
	// They are empty where the log already does.
	Open    string `json:"open,omitempty"`
	Restore string `json:"restore,omitempty"`
}

// Kept reports whether the source stays in service.
func (s Source) Kept() bool { return s.Retired == Name{} }

// Origin is a source that a shadow has columns of.
type Origin struct {
	Source Name `json:"source"`
	// Lineage gives the source's name for each column whose counter goes on.
	Lineage map[string]string `json:"lineage,omitempty"`
}

// Shadow is a table that the swap puts into service. Until then it has no
// foreign keys, because a lagging child would block deletes in its parents.
type Shadow struct {
	Table
	Final   Name     `json:"final"`
	Origins []Origin `json:"origins"`
	// Recount lists the columns whose counters must pass their greatest value.
	Recount []string `json:"recount,omitempty"`
	// Hidden lists bookkeeping columns, beside Columns, that go at the swap.
	Hidden [][]string `json:"hidden,omitempty"`
	// Late lists the indexes that are built after the copy.
	Late []Index `json:"late,omitempty"`
	// AtSwap is the dialect's SQL for what else must wait until the swap.
	AtSwap   []string  `json:"at_swap,omitempty"`
	Triggers []Trigger `json:"triggers,omitempty"`
	// DDL shows the finished table to people.
	DDL string `json:"ddl"`
}

// Layout is a bookkeeping table. Only the columns of its key are NOT NULL.
type Layout struct {
	Name    Name
	Columns []Column
	Key     []string
	Secured bool // only its owner may read its rows
}

// Column finds a column by its exact name.
func (t Table) Column(name string) (Column, bool) {
	i := slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name })
	if i < 0 {
		return Column{}, false
	}
	return t.Columns[i], true
}

// KeyColumns returns the columns of the key, in its order.
func (t Table) KeyColumns() []Column { return t.Named(t.Key) }

// Named returns the columns that have the names, in their order.
func (t Table) Named(names []string) []Column {
	return Map(names, func(name string) Column {
		c, _ := t.Column(name)
		return c
	})
}

// IsKey reports whether an index is over exactly the columns of the key.
func (t Table) IsKey(index Index) bool { return len(t.Key) > 0 && slices.Equal(index.Columns, t.Key) }

// Layout describes a bookkeeping table that can hold t's rows.
func (t Table) Layout(name Name) Layout {
	return Layout{Name: name, Key: t.Key, Secured: t.Secured, Columns: Map(t.Columns, func(c Column) Column { return c.As(c.Name) })}
}

// As returns a plain column that holds the same values under another name.
func (c Column) As(name string) Column {
	return Column{Name: name, Type: c.Type, Family: c.Family, Charset: c.Charset, Collation: c.Collation}
}

// Counts reports whether the column draws on a counter or a sequence.
func (c Column) Counts() bool { return c.Numbered || strings.HasPrefix(c.Default, "nextval(") }

// SameType reports whether both columns hold and compare values alike.
func (c Column) SameType(other Column) bool {
	return c.Type == other.Type && c.Collation == other.Collation
}

// ChooseKey picks Table.Key: the primary key, else the narrowest usable index.
func ChooseKey(indexes []Index) []string {
	var key []string
	for _, index := range indexes {
		switch {
		case len(index.Columns) == 0:
		case index.Primary:
			return index.Columns
		case key == nil || len(index.Columns) < len(key):
			key = index.Columns
		}
	}
	return key
}

// Names lists the names of columns.
func Names(columns []Column) []string { return Map(columns, func(c Column) string { return c.Name }) }

// Map applies f to each item.
func Map[A, B any](items []A, f func(A) B) []B {
	mapped := make([]B, len(items))
	for i, item := range items {
		mapped[i] = f(item)
	}
	return mapped
}

// List applies f to each item and joins the results with commas.
func List[A any](items []A, f func(A) string) string { return strings.Join(Map(items, f), ", ") }

// Members lists the table's name and those of its partitions.
func (t Table) Members() []Name {
	return append([]Name{t.Name}, Map(t.Partitions, func(p Partition) Name { return p.Name })...)
}
