package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
	"github.com/refit-db/refit/internal/fault"
)

// InPlace replays the draft's script on a fresh copy of the source. The server
// counts a scan even of an empty table, so that shows whether it would read the rows.
func (d *draft) InPlace(ctx context.Context, source database.Table, final database.Name) (database.InPlace, error) {
	want, err := d.describe(ctx)
	if err != nil {
		return database.InPlace{}, err
	}
	if slices.ContainsFunc(d.script, func(statement string) bool { return strings.Contains(statement, d.workspace.Schema+"_ref") }) {
		return database.InPlace{}, &database.NeedsCopy{Reason: "a new foreign key must be checked"}
	}
	fresh, err := d.Draft(ctx, source)
	if err != nil {
		return database.InPlace{}, err
	}
	probe := fresh.(*draft)
	trial, err := d.spell(want, probe.name)
	if err != nil {
		return trial, err
	}
	if err := probe.replay(ctx, trial, want); err != nil {
		return trial, err
	}
	change, err := d.spell(want, source.Name)
	for i := range change.Indexes {
		change.Indexes[i].Build = strings.Replace(change.Indexes[i].Build, "INDEX", "INDEX CONCURRENTLY", 1)
	}
	if final != source.Name {
		change.Statements = append(change.Statements, alterTable(source.Name, "RENAME TO "+ident(final.Table)))
	}
	return change, err
}

// spell gives the draft's changes for another table of the same name.
func (d *draft) spell(want relation, on database.Name) (database.InPlace, error) {
	change := database.InPlace{Statements: database.Map(d.script, func(statement string) string {
		return strings.ReplaceAll(statement, ident(d.name.Schema), ident(on.Schema))
	})}
	for _, i := range want.Indexes {
		switch {
		case !slices.Contains(d.added, i.Name):
		case i.Unique:
			return change, &database.NeedsCopy{Reason: "a new unique index would refuse the application's writes before the swap"}
		case want.Partitioning != "":
			return change, &database.NeedsCopy{Reason: "the server cannot build an index of a partitioned table concurrently"}
		default:
			spare := fmt.Sprintf("%s_%d", d.name.Schema, len(change.Indexes))
			change.Indexes = append(change.Indexes, database.SpareIndex{Table: on, Name: spare, Build: createIndex(false, spare, on) + " " + i.Method})
			change.Statements = append(change.Statements, "ALTER INDEX "+table(database.Name{Schema: on.Schema, Table: spare})+" RENAME TO "+ident(i.Name))
		}
	}
	return change, nil
}

// replay fails unless a change touches no row, and gives the wanted table.
func (d *draft) replay(ctx context.Context, change database.InPlace, want relation) error {
	traces := about(`
		SELECT string_agg(format('%s %s', relfilenode, pg_stat_get_xact_numscans(oid)), ' ' ORDER BY oid), current_setting('track_counts')
		FROM pg_class WHERE relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = :table::regclass) AND relkind = 'r'`, d.name)
	if d.Try(ctx, database.Map(change.Indexes, func(i database.SpareIndex) string { return i.Build })...) != nil {
		return &database.NeedsCopy{Reason: "a new index is over columns that the table does not have yet"}
	}
	before, err := d.conn.Row(ctx, traces)
	if err != nil {
		return err
	}
	replayed := d.Try(ctx, change.Statements...)
	after, err := d.conn.Row(ctx, traces)
	if err != nil {
		return err
	}
	got, err := d.describe(ctx)
	switch {
	case err != nil:
		return err
	case before.Text(1) != "on":
		return &database.NeedsCopy{Reason: "track_counts is off, so refit cannot tell whether the server's own ALTER would read the rows"}
	case replayed != nil || before.Text(0) != after.Text(0) || got.outline() != want.outline():
		return &database.NeedsCopy{Reason: "the server's own ALTER would read or rewrite every row under its lock"}
	}
	return nil
}

// outline is the definition without the name of the draft's schema.
func (r relation) outline() string {
	return strings.ReplaceAll(r.show(r.Name, nil), r.Name.Schema, "")
}

type alterer struct{ pool *database.Pool }

// altered is a table that the change makes in its own transaction, as the proof of it.
func altered(swap database.Swap) database.Name { return swap.Workspace.Name("altered") }

// turn is a lock that an attempt holds until it has ended.
func turn(swap database.Swap) string {
	high, low := advisoryKey("alter " + swap.Workspace.ID)
	return fmt.Sprintf("SELECT pg_advisory_xact_lock(%d, %d)", high, low)
}

func (a alterer) Swap(ctx context.Context, swap database.Swap, attempt database.Attempt) (time.Duration, error) {
	others, err := lockBystanders(ctx, a.pool.Session, swap)
	if err != nil {
		return 0, err
	}
	f := fence{pool: attempt.Pool, exclusive: true, others: others, budget: attempt.Budget, catchUp: attempt.CatchUp, patience: attempt.Patience, evicted: attempt.Evicted}
	for _, source := range swap.Sources {
		f.tables = append(f.tables, source.Name)
	}
	for _, source := range swap.Sources {
		for _, key := range source.ForeignKeys { // dropping one, or changing its columns, locks its parent
			if slices.ContainsFunc(swap.InPlace.Statements, func(s string) bool { return touches(s, key) }) {
				f.tables = append(f.tables, key.Parent)
			}
		}
	}
	return f.run(ctx, func(ctx context.Context, session database.Session) error {
		if err := session.Exec(ctx, turn(swap)); err != nil {
			return err
		}
		for _, source := range swap.Sources {
			if err := a.unchanged(ctx, session, source, swap.InPlace.Indexes); err != nil {
				return err
			}
		}
		if err := session.Exec(ctx, append(slices.Clone(swap.InPlace.Statements), "CREATE TABLE "+table(altered(swap))+" ()")...); err != nil {
			return err
		}
		fault.Point("swap: altered")
		return runStatements(ctx, session, swap)
	})
}

func touches(statement string, key database.ForeignKey) bool {
	tokens, _ := sqltext.Postgres.Lex(statement)
	return tokens.Has("DROP", "TYPE") && (tokens.Mentions(key.Name) || slices.ContainsFunc(key.Columns, tokens.Mentions))
}

// unchanged makes sure that the statements still touch no row.
func (alterer) unchanged(ctx context.Context, s database.Session, source database.Source, spares []database.SpareIndex) error {
	r, err := describe(ctx, s, source.Name)
	if err != nil {
		return err
	}
	r.Indexes = slices.DeleteFunc(r.Indexes, func(i index) bool {
		return slices.ContainsFunc(spares, func(spare database.SpareIndex) bool { return spare.Name == i.Name })
	})
	var now database.Survey
	if now.Definition, err = r.digest(); err != nil {
		return err
	}
	return source.Unchanged(now)
}

func (a alterer) Settle(ctx context.Context, swap database.Swap) (bool, error) {
	if err := a.pool.Exec(ctx, turn(swap)); err != nil {
		return false, err
	}
	return database.Exists(ctx, catalog{a.pool.Session}, altered(swap))
}

// Finish gathers statistics of the new columns.
func (a alterer) Finish(ctx context.Context, swap database.Swap, _ time.Duration) ([]string, error) {
	return nil, a.pool.Exec(ctx, "ANALYZE "+database.List(swap.Shadows, func(s database.Shadow) string { return table(s.Final) }))
}

func (alterer) Tidy(context.Context, database.Swap, time.Duration) error { return nil }

// Build waits for open transactions without stopping others. One that was cut short has left an invalid index.
func (a alterer) Build(ctx context.Context, index database.SpareIndex, budget time.Duration) error {
	valid, err := a.pool.Exists(ctx, "SELECT FROM pg_index WHERE indisvalid AND indexrelid = to_regclass("+class(spareName(index))+")")
	if valid || err != nil {
		return err
	}
	if err := a.Drop(ctx, index, budget); err != nil {
		return err
	}
	return a.pool.Exec(ctx, index.Build)
}

// Drop tries again if it deadlocks with a build whose runner has just died.
func (a alterer) Drop(ctx context.Context, index database.SpareIndex, _ time.Duration) error {
	return database.RetryBusy(ctx, func() error { return a.pool.Exec(ctx, "DROP INDEX CONCURRENTLY IF EXISTS "+table(spareName(index))) })
}

func spareName(index database.SpareIndex) database.Name {
	return database.Name{Schema: index.Table.Schema, Table: index.Name}
}
