// Package buffer keeps the Temp Tables: for each source, the last image of
// every key that the shadows do not reflect yet. They live in the migrated
// database, and commit together with the checkpoint.
package buffer

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
)

// TempRole starts the names of the Temp Tables.
const TempRole = "temp"

// Buffer is the Temp Tables of one migration, its checkpoint and its markers.
type Buffer struct {
	server   *database.Server
	swap     database.Swap
	tables   []Table
	cascades []*cascade
	detached bool // from any capture
	tally    tally
	turn     *semaphore.Weighted
	marks    *marks
	asked    chan struct{} // wakes Collect

	since    time.Time
	captured atomic.Int64 // since then
}

// New touches no table. Operators, not the log, fill the Temp Tables of the
// inner tables. Each runner has a greater epoch than the one before.
func New(server *database.Server, swap database.Swap, inner []database.Table, epoch int64) *Buffer {
	b := &Buffer{server: server, swap: swap, turn: semaphore.NewWeighted(1), marks: newMarks(epoch), asked: make(chan struct{}, 1), since: time.Now()}
	for n, source := range append(database.Map(swap.Sources, func(s database.Source) database.Table { return s.Table }), inner...) {
		if n < len(swap.Sources) && swap.Sources[n].Watched { // it gets no entry, and may have no key
			source.Columns, source.Key = []database.Column{server.SQL.Own("id", database.OwnInteger)}, []string{"id"}
		}
		b.tables = append(b.tables, Table{sql: server.SQL, source: source, name: swap.Workspace.Name(TempRole + strconv.Itoa(n))})
	}
	for n, spec := range swap.Cascades {
		b.cascades = append(b.cascades, b.newCascade(n, spec))
	}
	return b
}

// Detached is a buffer that no capture fills, for a trial of the copy. Its markers arrive at once.
func Detached(server *database.Server, swap database.Swap, inner []database.Table) *Buffer {
	b := New(server, swap, inner, 0)
	b.detached = true
	return b
}

// Followed says what the log must deliver for a swap.
func Followed(swap database.Swap) capture.Tables {
	return capture.Tables{Workspace: swap.Workspace, Sources: swap.Sources, Marker: swap.Workspace.Name("marker")}
}

// Table returns the Temp Table of a source or an inner table.
func (b *Buffer) Table(of database.Name) Table {
	return b.tables[slices.IndexFunc(b.tables, func(t Table) bool { return t.source.Name == of })]
}

func (b *Buffer) marker() string     { return b.server.SQL.Table(Followed(b.swap).Marker) }
func (b *Buffer) checkpoint() string { return b.server.SQL.Table(b.swap.Workspace.Name("checkpoint")) }

// Create makes the buffer's tables.
func (b *Buffer) Create(ctx context.Context) error {
	sql := b.server.SQL
	id := sql.Own("id", database.OwnInteger)
	layouts := append(database.Map(b.tables, Table.layout),
		database.Layout{Name: Followed(b.swap).Marker, Key: []string{"id"}, Columns: []database.Column{id, sql.Own("n", database.OwnInteger)}},
		database.Layout{Name: b.swap.Workspace.Name("checkpoint"), Key: []string{"id"},
			Columns: []database.Column{id, sql.Own("log_position", database.OwnText), sql.Own("captured", database.OwnInteger)}})
	err := b.server.Pool.Exec(ctx, append(database.Map(layouts, sql.Create),
		"INSERT INTO "+b.marker()+" VALUES (1, 0)",
		"INSERT INTO "+b.checkpoint()+" VALUES (1, '', 0)")...)
	for _, c := range b.cascades {
		if err == nil {
			err = c.index(ctx, b.server.Builder)
		}
	}
	return err
}

// StartAt sets the first checkpoint.
func (b *Buffer) StartAt(ctx context.Context, position capture.Position) error {
	return b.server.Pool.Tx(ctx, nil, func(s database.Session) error { return b.advance(ctx, s, position, 0) })
}

func (b *Buffer) advance(ctx context.Context, s database.Session, position capture.Position, changes int64) error {
	set := fmt.Sprintf("captured = captured + %d", changes)
	if position != "" {
		set += ", log_position = " + b.server.SQL.Text(string(position))
	}
	return s.Exec(ctx, "UPDATE "+b.checkpoint()+" SET "+set)
}

// Turn runs work while no image can arrive. So an entry that work has applied
// is still the newest when work removes it, and the entries that it sees are
// those of a whole number of the application's transactions.
func (b *Buffer) Turn(ctx context.Context, work func() error) error {
	if err := b.turn.Acquire(ctx, 1); err != nil {
		return context.Cause(ctx)
	}
	defer b.turn.Release(1)
	return work()
}

// Vacuum keeps removed entries from slowing the search for the others.
func (b *Buffer) Vacuum(ctx context.Context) error {
	for n, t := range b.tables {
		statements := t.sql.Vacuum(t.name)
		if b.swap.Tapped && n < len(b.swap.Sources) {
			statements = append(statements, t.sql.Vacuum(b.swap.Workspace.Changes(n))...)
		}
		if err := b.server.Pool.Exec(ctx, statements...); err != nil {
			return err
		}
	}
	return nil
}
