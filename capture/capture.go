// Package capture reads a server's replication log as one stream of committed
// row changes, markers and positions.
package capture

import (
	"context"
	"fmt"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// Position is a place in the log between two transactions. It is stored as the
// checkpoint, and only the log that made it can read it.
type Position string

// Change is one row's change. Its rows have all the columns of the source.
type Change struct {
	Source int
	// Old holds at least the key. It is nil for an insert, and may be nil for
	// an update that leaves the key alone.
	Old database.Row
	// New is whole, and nil for a delete.
	New database.Row
	// Unchecked means that the session had foreign keys off, so nothing cascaded from it.
	Unchecked bool
}

// Commit ends a transaction.
type Commit struct {
	// Position is empty if reading cannot resume here.
	Position Position
	// Marker is the number that the transaction wrote to the marker table, or 0.
	Marker int64
}

// Sink takes the stream, one call at a time. It owns the rows that it is
// given, and slows the stream by taking its time.
type Sink interface {
	Change(ctx context.Context, change Change) error
	// Commit returns a position if all up to it has just been made durable.
	// Only then is the server told that it may discard that part of the log.
	Commit(ctx context.Context, commit Commit) (durable Position, err error)
}

// Log is the log of one migration's tables.
type Log interface {
	// Attach starts to keep the log. Every commit before the position that it
	// returns is visible to queries. It tells waiting what delays it.
	Attach(ctx context.Context, waiting func(reason string)) (Position, error)
	// Read feeds the sink until an error, which may come in mid-transaction.
	// After any error but *Broken, reading again may work.
	Read(ctx context.Context, from Position, sink Sink) error
	// Detach undoes all or part of an Attach.
	Detach(ctx context.Context) error
}

// Tables says what to follow.
type Tables struct {
	Workspace database.Workspace
	Sources   []database.Source
	// Marker has two integer columns: a key, then the number.
	Marker database.Name
}

// Broken means that the log does not tell all that happened to a source, so
// the shadows can never be trusted again.
type Broken struct{ Reason string }

func (b *Broken) Error() string { return b.Reason }

func broken(format string, args ...any) error { return &Broken{fmt.Sprintf(format, args...)} }

// Open returns the log of the server at a URL. It does not connect yet.
func Open(address string, server *database.Server, tables Tables) (Log, error) {
	parsed, syntax, err := database.ParseURL(address)
	if err != nil {
		return nil, err
	}
	if syntax == sqltext.Postgres {
		return &slot{address: parsed, server: server, tables: tables}, nil
	}
	return &binlog{address: parsed, server: server, tables: tables}, nil
}
