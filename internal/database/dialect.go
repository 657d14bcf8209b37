package database

import (
	"context"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// Dialect spells what servers spell differently. Everything else in refit's
// statements is SQL that all of them read alike.
type Dialect interface {
	Quoting
	Keys
	Values
	Statements
}

// Quoting keeps names and values data.
type Quoting interface {
	Syntax() sqltext.Syntax
	Ident(name string) string
	Table(name Name) string
	Text(value string) string
	// SameIdent reports whether two names mean the same column or index.
	SameIdent(a, b string) bool
}

// Keys moves key values between the server and refit without loss.
type Keys interface {
	// KeyText selects a value as the text that KeyLiteral takes.
	KeyText(c Column, expr string) string
	KeyLiteral(c Column, text string) string
	// Display selects a value for people to read.
	Display(c Column, expr string) string
	// CompareKeys relates the SQL for some columns to a key by ">", "<=" or "=", in a way that can use an index.
	CompareKeys(columns []Column, exprs []string, op string, key Key) string
	// AmongKeys is true if they have one of the keys.
	AmongKeys(columns []Column, exprs []string, keys []Key) string
}

// Values converts and compares column values on the server.
type Values interface {
	// Preserves reports whether every value of one column fits the other
	// unchanged, and sorts there in the same order.
	Preserves(from, to Column) bool
	// Comparable is false if the server would compare the columns only by
	// guessing. It may still refuse others.
	Comparable(a, b Column) bool
	// CanRefer reports whether a foreign key can pair two columns.
	CanRefer(child, parent Column) bool
	// Cast gives the value that storing expr in the column would give. It
	// reports false if only storing it can tell.
	Cast(expr string, to Column) (string, bool)
	// Retype gives an expression which, when stored, becomes what the server's own
	// ALTER makes of a column's value. It reports false if there is none.
	Retype(expr string, from, to Column) (string, bool)
	// Differ is true if two values of the column are not identical. Equality
	// by collation is not enough.
	Differ(c Column, a, b string) string
	// Digest is 32 characters that change when one of the columns does.
	Digest(columns []Column) string
	// Roster selects the number of a query's rows, and a text with a line for each: the texts of its key and a checksum
	// of some columns, with tabs between. The text may be cut short. It is empty on a server that joins faster than that.
	Roster(query string, key, columns []Column) string
}

// Statements spells whole statements.
type Statements interface {
	// Own defines a bookkeeping column.
	Own(name string, kind OwnKind) Column
	Create(layout Layout) string
	// Scratch leaves the session with an empty temporary table. It runs
	// before the transaction that uses the table.
	Scratch(layout Layout) []string
	// Insert stores a query's rows, overriding identity columns.
	Insert(table Name, columns []string, query string) string
	// DeleteMatched and UpdateMatched change the rows of a table, called t,
	// that match a row of the query, called m. They look t up from m.
	DeleteMatched(table Name, query, on string) string
	UpdateMatched(table Name, query, on string, columns, values []string) string
	// Merge stores a query's rows in a table with one unique key. Where their key is
	// taken they replace the row, and must then be distinct, or are left out.
	Merge(layout Layout, query string, replace bool) string
	// Grouped selects a row per group of a query: the columns that it is grouped
	// by, other columns from any one of its rows, and their count under a name.
	Grouped(query string, by, also []string, count string) string
	// Once selects one of each set of copies among a query's rows. It is for a view, which any session may read.
	Once(query string, key []string) string
	// JoinsFully reports whether the server has FULL JOIN.
	JoinsFully() bool
	// LookUp is the keyword for an inner join that goes through its left side.
	LookUp() string
	// Index describes a plain index of a bookkeeping table.
	Index(table Name, name string, columns []Column) Index
	// Surrogate is the ALTER clause that adds a generated primary key.
	Surrogate(name string) string
	// Empty removes all rows within a transaction, so that no index build meets them.
	Empty(table Name) string
	// Upsert stores images from the log; of equal keys the last one stays.
	// The session must come from Server.Intake.
	Upsert(ctx context.Context, s Session, layout Layout, rows []Row) error
	// ShareLock ends a SELECT that keeps its rows from changing.
	ShareLock() string
	// JoinByIndex and JoinInBulk fix how the rest of a transaction joins, on a
	// server that stale statistics can lead to a quadratic plan. The first suits
	// looking up a batch in a large table; the second, two batches.
	JoinByIndex() []string
	JoinInBulk() []string
	// AltersInTransaction reports whether DDL can commit together with other statements.
	AltersInTransaction() bool
	// Vacuum reclaims deleted rows, on a server that is slow to.
	Vacuum(table Name) []string
}

// OwnKind is the type of a bookkeeping column.
type OwnKind int

// The types of bookkeeping columns.
const (
	OwnInteger OwnKind = iota
	OwnLabel           // up to 128 characters, compared exactly; can be a key
	OwnText
)
