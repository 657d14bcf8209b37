// Package engine holds the operators. Each fills its output from one input,
// redoes batches of that input's changes, and compares the output with its
// defining query. All of that is set-based SQL; no row passes through Go.
package engine

import (
	"context"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Operator knows rows by their key in its input, and is safe for concurrent
// use. Its methods run in the caller's transaction.
type Operator interface {
	// Key is what it knows its input's rows by.
	Key() []database.Column
	// Tables lists the bookkeeping tables that it needs.
	Tables() []database.Layout

	// ToWrite lists what must run on the connection before a transaction that writes.
	ToWrite() []string
	// Ordered reports whether the result depends on the order of populating.
	Ordered() bool
	// Populate adds what comes of rows that the output does not reflect yet.
	Populate(ctx context.Context, s database.Session, rows Rows) error
	// Reset takes out everything.
	Reset(ctx context.Context, s database.Session) error

	// ToCompare lists what must run on the connection before Compare's transaction.
	ToCompare() []string
	// Compare evaluates the defining query over a table with the input's columns.
	// It has collect run queries for the keys at which the output differs.
	Compare(ctx context.Context, s database.Session, table database.Name, keys database.Filter, collect func(query string) error) error
}

// Follower is an operator that takes its input's changes from a Temp Table. Like
// Compare's, its queries select keys of the input as the columns that KeyColumns names.
type Follower interface {
	Operator
	// Redo makes the output reflect a batch. It reads no source, and may be repeated.
	Redo(ctx context.Context, s database.Session, batch Batch) error
	// Clear takes out what came of the rows' keys, ahead of their redo.
	Clear(ctx context.Context, s database.Session, rows Rows) error

	// Rosters spells database.Values.Roster of the defining query and of the output, or returns
	// nothing if they cannot be compared so. It needs what Compare needs.
	Rosters(ctx context.Context, s database.Session, keys database.Filter) (defined, written string, err error)
	// Holding selects the keys that the input or the output has.
	Holding(keys database.Filter) string
	// Strays counts the rows of the output that belong to no key of any operator.
	Strays(ctx context.Context, s database.Session) (int64, error)
	// Colliding selects the rows that keep a unique index from being built.
	Colliding(index database.Index) string
	// Orphaned selects the rows that break a foreign key.
	Orphaned(key database.ForeignKey) string
}

// Rows is some rows of a table that has the input's columns.
type Rows struct {
	Table database.Name
	Where string
	// Logged rows are entries of a Temp Table.
	Logged bool
	// Early means that nothing has read the output yet, so nothing must hear of its changes.
	Early bool
}

// Batch is the last images of some keys.
type Batch struct {
	All, Live, Deleted Rows
}

// KeyColumns names the columns in which queries carry an input's key.
func KeyColumns(key []database.Column) []string {
	return database.Names(numbered("k", key))
}

// numbered gives columns reserved names, which need no quoting.
func numbered(role string, columns []database.Column) []database.Column {
	renamed := make([]database.Column, len(columns))
	for i, c := range columns {
		renamed[i] = c.As(database.ReservedPrefix + role + strconv.Itoa(i))
	}
	return renamed
}

// aliased pairs values with the names to select them under.
func aliased(values, names []string) []string {
	pairs := make([]string, len(values))
	for i := range values {
		pairs[i] = values[i] + " AS " + names[i]
	}
	return pairs
}

func join(items []string) string { return strings.Join(items, ", ") }
