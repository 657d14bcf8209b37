package database

import (
	"context"
	"strconv"
	"time"
)

// The columns that a table of changes has beside its source's, and the values of the second.
const (
	ChangeNumber    = ReservedPrefix + "number"
	ChangeOperation = ReservedPrefix + "op"
	OperationPut    = "put"
	OperationDelete = "delete"
)

// ChangesRole starts the names of the tables of changes.
const ChangesRole = "changes"

// Changes names the table in which triggers record the changes of the nth source.
func (w Workspace) Changes(n int) Name { return w.Name(ChangesRole + strconv.Itoa(n)) }

// Tapper has triggers record changes, in the transaction that makes them. For each
// key, the change with the greatest number is the last.
type Tapper interface {
	// Tap spells the statements that add a source's triggers.
	Tap(source Table, changes Name) []string
	// Untap drops those of a swap, before or after it. It may return *Yield.
	Untap(ctx context.Context, swap Swap, budget time.Duration) error
	// Files numbers the places where a table's rows are kept. What empties it
	// without firing a trigger takes one away, and a rename does not.
	Files(ctx context.Context, table Name) ([]string, error)
	// Intact reports whether all of them are still there.
	Intact(ctx context.Context, files []string) (bool, error)
}
