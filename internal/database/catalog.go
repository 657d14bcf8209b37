package database

import (
	"context"
	"errors"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// ErrNoTable means that a name belongs to no table.
var ErrNoTable = errors.New("no such table")

// Catalog reads what a server knows about itself and its tables.
type Catalog interface {
	// Find resolves a name as a query would, or returns ErrNoTable. Without a
	// schema it looks in the session's default.
	Find(ctx context.Context, name Name) (Name, error)
	// Tables lists the tables of a schema, or of the default one.
	Tables(ctx context.Context, schema string) ([]string, error)
	Survey(ctx context.Context, name Name) (Survey, error)
	// Unmet lists what the server's settings and the user's rights lack for a
	// migration, each with its remedy.
	Unmet(ctx context.Context, n Needs) ([]error, error)
	// Doors finds Source.Doors, on a server that may log a statement in place of its rows.
	Doors(ctx context.Context, name Name) ([]Name, error)
	// Size is the bytes that the tables of a workspace with some roles take on disk.
	Size(ctx context.Context, w Workspace, roles ...string) (int64, error)
	// Remains lists what any migration has made in the database, by the ID of its workspace.
	Remains(ctx context.Context) (map[string]Remains, error)
	// Writers lists the user's functions that an expression calls, and that may change data.
	Writers(ctx context.Context, expr sqltext.Tokens) ([]string, error)
	// Volatile reports whether an expression may give another value for the
	// same row. It errs towards true.
	Volatile(ctx context.Context, expr sqltext.Tokens) (bool, error)
}

// Needs is what a migration asks of the server beyond its tables.
type Needs struct{ Log bool }

// OfferTriggers ends the remedy for a log that is off.
const OfferTriggers = "; or, with no restart, write capture: triggers in the file"

// Remains is the objects of a workspace.
type Remains struct {
	Objects []string `json:"objects"`
	// RetainedLog is the bytes of log that the server keeps for it.
	RetainedLog int64 `json:"retained_log_bytes"`
}

// Survey is all that matters about a table before it becomes a source.
type Survey struct {
	Source
	Rows  int64 // an estimate
	Bytes int64
	// DDL shows it to people, like that of a Shadow.
	DDL string
	// Carried names the dependent objects that come through.
	Carried []string
	// Refusals names what would not, and missing rights, each with its remedy.
	Refusals []error
	// Uncopied is like Refusals, for what stands only in the way of a copy.
	Uncopied []error
	// Unfollowed is like Uncopied, for what stands only in the way of the log.
	Unfollowed []error
	Warnings   []string
	// Unlogged lists the foreign keys whose actions change it, and leave nothing in the log.
	Unlogged []ForeignKey
	// Neighbours lists the other tables whose writers could hold up its swap.
	Neighbours []Name
	// Found lists the objects outside the table that depend on it.
	Found []Dependent
}

// Exists reports whether a name belongs to a table.
func Exists(ctx context.Context, catalog Catalog, name Name) (bool, error) {
	_, err := catalog.Find(ctx, name)
	if errors.Is(err, ErrNoTable) {
		return false, nil
	}
	return err == nil, err
}

// GroupRemains reads rows of an ID, an object and the bytes of log that it retains.
func GroupRemains(rows []Row) map[string]Remains {
	all := map[string]Remains{}
	for _, row := range rows {
		known := all[row.Text(0)]
		all[row.Text(0)] = Remains{append(known.Objects, row.Text(1)), known.RetainedLog + row.Int(2)}
	}
	return all
}
