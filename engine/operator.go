// Package engine holds the operators. Each fills a shadow from one source,
// redoes batches of that source's changes, and compares the shadow with its
// defining query. All of that is set-based SQL; no row passes through Go.
package engine

import (
	"context"
	"errors"
	"strconv"

	"github.com/refit-db/refit/internal/database"
)

// Spec describes an operator. It is stored in the journal, with the types that
// it holds. Exactly one kind is set.
type Spec struct {
	// Source and Shadow are indexes into the swap's lists.
	Source  int      `json:"source"`
	Shadow  int      `json:"shadow"`
	Reshape *Reshape `json:"reshape,omitempty"`
}

// New returns the operator that a spec describes.
func New(sql database.Dialect, swap database.Swap, spec Spec) (Operator, error) {
	if spec.Reshape == nil {
		return nil, errors.New("the plan has a step of an unknown kind; use the release of refit that began the migration, or a later one")
	}
	return newReshape(sql, swap, spec), nil
}

// Operator keeps a shadow in step with a source. It knows rows by their key in
// the source, and is safe for concurrent use.
type Operator interface {
	Writer
	Inspector
	// Tables lists the bookkeeping tables that it needs.
	Tables() []database.Layout
}

// Writer changes the shadow. Its methods run in the caller's transaction.
type Writer interface {
	// ToWrite lists what must run on the connection before such a transaction.
	ToWrite() []string
	// Ordered reports whether the result depends on the order of populating.
	Ordered() bool
	// Populate adds what comes of rows that the shadow does not reflect yet.
	Populate(ctx context.Context, s database.Session, rows Rows) error
	// Redo makes the shadow reflect a batch. It reads no source, and may be repeated.
	Redo(ctx context.Context, s database.Session, batch Batch) error
	// Clear takes out what came of the rows' keys, ahead of their redo.
	Clear(ctx context.Context, s database.Session, rows Rows) error
	// Reset takes out everything.
	Reset(ctx context.Context, s database.Session) error
}

// Inspector finds rows of the shadow. Its queries select keys of the source, as
// the columns that KeyColumns names.
type Inspector interface {
	// ToCompare lists what must run on the connection before Compare's transaction.
	ToCompare() []string
	// Compare evaluates the defining query over a table with the source's
	// columns. It has collect run queries for the keys at which the shadow differs.
	Compare(ctx context.Context, s database.Session, table database.Name, keys database.Filter, collect func(query string) error) error
	// Holding selects the keys that the source or the shadow has.
	Holding(keys database.Filter) string
	// Strays counts the rows of the shadow that belong to no key.
	Strays(ctx context.Context, s database.Session) (int64, error)
	// Colliding selects the rows that keep a unique index from being built.
	Colliding(index database.Index) string
	// Orphaned selects the rows that break a foreign key.
	Orphaned(key database.ForeignKey) string
}

// Rows is some rows of a table that has the source's columns.
type Rows struct {
	Table database.Name
	Where string
	// Logged rows are images from the log.
	Logged bool
}

// Batch is the last images of some keys.
type Batch struct {
	All, Live, Deleted Rows
}

// KeyColumns names the columns in which queries carry a source's key.
func KeyColumns(source database.Table) []string {
	return database.Names(numbered("k", source.KeyColumns()))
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
