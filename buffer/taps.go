package buffer

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// Triggers do not write the Temp Tables themselves, where the application would wait
// for the redo's row locks. They append to a table of changes for each source.

func (b *Buffer) changes(n int) database.Layout {
	sql := b.server.SQL
	layout, number := b.swap.Sources[n].Layout(b.swap.Workspace.Changes(n)), sql.Own(database.ChangeNumber, database.OwnInteger)
	number.Numbered = true
	layout.Columns, layout.Key = append(layout.Columns, sql.Own(operationColumn, database.OwnLabel), number), []string{number.Name}
	return layout
}

// Tap adds the triggers to sources that have none, and returns the first checkpoint. It may return *database.Yield.
func (b *Buffer) Tap(ctx context.Context, budget time.Duration) (start capture.Position, err error) {
	var files []string
	for n, source := range b.swap.Sources {
		if err := b.server.Pool.Exec(ctx, b.server.SQL.Create(b.changes(n))); err != nil {
			return "", err
		}
		err := b.server.Locks.Hold(ctx, database.Hold{Table: source.Name, Budget: budget}, func(ctx context.Context, s database.Session) error {
			return s.Exec(ctx, b.server.Tapper.Tap(source.Table, b.changes(n).Name)...)
		})
		if err != nil {
			return "", err
		}
		more, err := b.server.Tapper.Files(ctx, source.Name)
		if files = append(files, more...); err != nil {
			return "", err
		}
	}
	return capture.Position(strings.Join(files, ";")), nil
}

// Collect is Follow and Pulse for a buffer that triggers feed. A commit is visible once
// it is acknowledged, so a marker has arrived when a round that began after it has ended.
func (b *Buffer) Collect(ctx context.Context) error {
	files, err := b.server.Pool.Row(ctx, "SELECT log_position FROM "+b.checkpoint())
	for err == nil {
		select {
		case <-b.asked:
		case <-time.After(pulse):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		n := b.marks.issue(time.Now())
		if err = b.intact(ctx, strings.Split(files.Text(0), ";")); err == nil {
			if err = database.RetryBusy(ctx, func() error { return b.Turn(ctx, func() error { return b.collect(ctx) }) }); err == nil {
				b.marks.arrive(n, time.Now())
			}
		}
	}
	return err
}

func (b *Buffer) intact(ctx context.Context, files []string) error {
	intact, err := b.server.Tapper.Intact(ctx, files)
	if err == nil && !intact {
		return &capture.Broken{Reason: "a table or a partition was truncated, dropped or rebuilt during the migration; TRUNCATE and the like fire no trigger"}
	}
	return err
}

// collect moves the changes into the Temp Tables. One statement lists them
// all, so they are those of a whole number of the application's transactions.
func (b *Buffer) collect(ctx context.Context) error {
	const number, source = database.ChangeNumber, database.ReservedPrefix + "source"
	sql := b.server.SQL
	taken := database.Layout{Name: database.Name{Table: database.ReservedPrefix + b.swap.Workspace.ID + "_taken"},
		Columns: []database.Column{sql.Own(source, database.OwnInteger), sql.Own(number, database.OwnInteger)}}
	var lists, statements []string
	for n, t := range b.tables[:len(b.swap.Sources)] {
		changes := b.changes(n).Name
		own := fmt.Sprintf("SELECT %s FROM %s WHERE %s = %d", number, sql.Table(taken.Name), source, n)
		among := func(what, numbers string) string {
			return fmt.Sprintf("SELECT %s FROM (%s) AS m %s %s AS t ON t.%[5]s = m.%[5]s", what, numbers, sql.LookUp(), sql.Table(changes), number)
		}
		last := among("max(t."+number+") AS "+number, own) + " GROUP BY " + strings.Join(database.Qualify("t", database.Map(t.source.Key, sql.Ident)), ", ")
		lists = append(lists, fmt.Sprintf("SELECT %d AS n, %s FROM %s", n, number, sql.Table(changes)))
		statements = append(statements,
			sql.Merge(t.layout(), fmt.Sprintf("SELECT %s, %s, '%s' AS %s, '' AS %s FROM (%s) AS entering",
				database.List(database.Names(t.source.Columns), sql.Ident), operationColumn, Pending, statusColumn, reasonColumn, among("t.*", last)), true),
			sql.DeleteMatched(changes, own, "t."+number+" = m."+number))
	}
	all := strings.Join(lists, " UNION ALL ")
	if waiting, err := b.server.Pool.Exists(ctx, all+" LIMIT 1"); err != nil || !waiting {
		return err
	}
	return b.server.Intake.Tx(ctx, sql.Scratch(taken), func(s database.Session) error {
		moved, err := s.Change(ctx, sql.Insert(taken.Name, []string{source, number}, "SELECT * FROM ("+all+") AS listed"))
		if err == nil {
			err = s.Exec(ctx, append(sql.JoinByIndex(), statements...)...)
		}
		if err != nil {
			return fmt.Errorf("collect the changes that the triggers have recorded: %w", err)
		}
		fault.Point("capture: before the commit")
		b.captured.Add(moved)
		return b.advance(ctx, s, "", moved)
	})
}

// Uncollected selects the keys of a source that have changed since the last round.
func (b *Buffer) Uncollected(of database.Name) string {
	n := slices.IndexFunc(b.swap.Sources, func(s database.Source) bool { return s.Name == of })
	return fmt.Sprintf("SELECT DISTINCT %s FROM %s", database.List(b.swap.Sources[n].Key, b.server.SQL.Ident), b.server.SQL.Table(b.changes(n).Name))
}
