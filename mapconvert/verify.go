package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// suspectBatch is how many suspects are gathered before they are looked at again.
const suspectBatch = 1000

// Mismatch means that a shadow differs from its defining query.
type Mismatch struct{ Reason string }

func (m *Mismatch) Error() string { return m.Reason }

// Verification compares every row of the shadows with their defining queries,
// a step at a time, so that the redo can go on in between.
//
// It takes no lock at first, so a row that differs may only have been written
// a moment ago. Such suspects are compared again after a catch-up. Those that
// change too often for that are sampled while their table is held.
type Verification struct {
	*Converter
	budget time.Duration
	todo   []*feed

	// Of the first feed in todo:
	started  bool
	rest     database.Range // up to the last key at the start; then the keys above it
	walked   bool
	chunk    pace
	suspects []database.Key
	stubborn bool // a catch-up did not clear most of them
}

// Verify starts a verification, which may pause the application for a budget at a time.
func (c *Converter) Verify(budget time.Duration) *Verification {
	return &Verification{Converter: c, budget: budget, todo: c.feeds}
}

// Step does the next piece of work; there must be no bad rows. After a
// *database.Yield it can be called again, and after a *Mismatch it cannot.
func (v *Verification) Step(ctx context.Context) (finished bool, err error) {
	f := v.todo[0]
	switch {
	case !v.started:
		v.started, v.chunk = true, pace{size: 1000, most: 50_000, target: 150 * time.Millisecond}
		v.rest.Through, err = f.rows.Last(ctx, v.server.Pool.Session)
	case v.stubborn:
		err = v.sample(ctx, f)
	case len(v.suspects) >= suspectBatch || (v.walked && len(v.suspects) > 0):
		err = v.recheck(ctx, f)
	case !v.walked:
		err = v.walk(ctx, f)
	default:
		*v = Verification{Converter: v.Converter, budget: v.budget, todo: v.todo[1:]}
		err = v.countStrays(ctx, f)
	}
	return len(v.todo) == 0 && err == nil, err
}

// compare returns keys at which a shadow differs from what comes of a table. If
// they are limit or more, they may not be all.
func (v *Verification) compare(ctx context.Context, f *feed, table database.Name, keys database.Filter, limit int) (differing []database.Key, err error) {
	err = database.RetryBusy(ctx, func() error {
		return v.server.Pool.Tx(ctx, f.ToCompare(), func(s database.Session) error {
			differing = nil
			return f.Compare(ctx, s, table, keys, func(query string) error {
				found, err := f.keysOf(ctx, s, query, "TRUE", limit)
				differing = append(differing, found...)
				return err
			})
		})
	})
	return differing, err
}

// keysOf runs a query of an engine.Inspector.
func (f *feed) keysOf(ctx context.Context, s database.Session, query, where string, limit int) ([]database.Key, error) {
	rows, err := s.Rows(ctx, fmt.Sprintf("SELECT %s FROM (%s) AS found WHERE %s LIMIT %d", f.rows.Texts(engine.KeyColumns(f.source.Table)), query, where, limit))
	return database.Map(rows, func(r database.Row) database.Key { return r.Texts() }), err
}

// walk compares the next chunk.
func (v *Verification) walk(ctx context.Context, f *feed) error {
	const limit = 5 * suspectBatch
	start := time.Now()
	head, tail, split := v.rest, database.Range{After: v.rest.Through}, false
	if v.rest.Through != nil {
		var after database.Range
		var err error
		if head, after, split, err = f.rows.Split(ctx, v.server.Pool.Session, v.rest, v.chunk.size); err != nil {
			return err
		}
		if split {
			tail = after
		}
	}
	differing, err := v.compare(ctx, f, f.source.Name, f.rows.Within(head), limit)
	if database.BlamesRows(err) {
		differing, err = v.compareAround(ctx, f, head, err, limit)
	}
	if err != nil {
		return err
	}
	if v.suspects = append(v.suspects, differing...); len(differing) >= limit { // there may be more: clear these, and come back
		v.chunk.size = max(v.chunk.size/4, 1)
		return nil
	}
	if split {
		v.chunk.observe(v.chunk.size, time.Since(start))
	}
	v.rest, v.walked = tail, v.rest.Through == nil
	return nil
}

// compareAround compares a range in which some rows do not convert. The log
// should be about to bring those, so they are suspects.
func (v *Verification) compareAround(ctx context.Context, f *feed, r database.Range, cause error, limit int) (differing []database.Key, err error) {
	gather := func(keys []database.Key, err error) error {
		if differing = append(differing, keys...); err == nil && len(differing) >= limit {
			return errEnoughBad
		}
		return err
	}
	err = isolation{
		keys: f.rows, session: v.server.Pool.Session,
		apply: func(r database.Range) error { return gather(v.compare(ctx, f, f.source.Name, f.rows.Within(r), limit)) },
		reject: func(r database.Range, _ error) error {
			return gather(f.keysOf(ctx, v.server.Pool.Session, f.Holding(f.rows.Within(r)), "TRUE", limit))
		},
	}.halve(ctx, r, cause)
	if errors.Is(err, errEnoughBad) {
		err = nil
	}
	return differing, err
}

// recheck compares the suspects again, now that the log has had time to explain them.
func (v *Verification) recheck(ctx context.Context, f *feed) error {
	if err := v.CatchUp(ctx); err != nil {
		return err
	}
	var remaining []database.Key
	for batch := range slices.Chunk(v.suspects, suspectBatch) {
		differing, err := v.compare(ctx, f, f.source.Name, f.rows.Among(batch), len(batch))
		if database.BlamesRows(err) {
			differing, err = batch, nil
		}
		if err != nil {
			return err
		}
		remaining = append(remaining, differing...)
	}
	v.stubborn, v.suspects = len(remaining)*10 >= len(v.suspects)*9, remaining
	return nil
}

// sample settles a batch of suspects for good. While their table is held it
// copies them aside and drains, so the sample and the shadow are of one instant.
func (v *Verification) sample(ctx context.Context, f *feed) error {
	sql, name := v.server.SQL, v.swap.Workspace.Name("sample"+strconv.Itoa(f.n))
	batch := v.suspects[:min(len(v.suspects), suspectBatch)]
	if err := v.server.Pool.Exec(ctx, sql.Create(f.source.Layout(name)), "DELETE FROM "+sql.Table(name)); err != nil {
		return err
	}
	columns := database.Names(f.source.Columns)
	copyAside := sql.Insert(name, columns, fmt.Sprintf("SELECT %s FROM %s WHERE %s",
		database.List(columns, sql.Ident), sql.Table(f.source.Name), f.rows.Condition(f.rows.Among(batch))))
	hold := database.Hold{Table: f.source.Name, Also: []database.Name{name}, Budget: v.budget, CatchUp: v.CatchUp}
	drain, wait := v.drainer(ctx, f)
	err := v.server.Locks.Hold(ctx, hold, func(limited context.Context, s database.Session) error {
		if err := s.Exec(limited, copyAside); err != nil {
			return err
		}
		return drain(limited)
	})
	if wait(); err != nil {
		return err
	}

	const shown = 5
	differing, err := v.compare(ctx, f, name, f.rows.Among(batch), shown)
	switch {
	case database.BlamesRows(err):
		return v.mismatch(f, "at a row that does not convert ("+err.Error()+")")
	case err != nil:
		return err
	case len(differing) > 0:
		return v.mismatch(f, "at "+v.describe(ctx, f, differing))
	}
	v.suspects, v.stubborn = v.suspects[len(batch):], false
	return nil
}

func (v *Verification) countStrays(ctx context.Context, f *feed) error {
	strays, err := f.Strays(ctx, v.server.Pool.Session)
	if err == nil && strays != 0 {
		return v.mismatch(f, fmt.Sprintf("by %d rows", strays))
	}
	return err
}

func (v *Verification) mismatch(f *feed, where string) error {
	return &Mismatch{fmt.Sprintf("verification failed: the shadow %s differs from %s %s. Something wrote one of them without the log, or an expression is not a function of its row",
		f.shadow.Name, f.source.Name, where)}
}

// describe shows keys to people.
func (c *Converter) describe(ctx context.Context, f *feed, keys []database.Key) string {
	return database.List(keys, func(key database.Key) string {
		return "(" + database.Equal(f.source.Key, c.display(ctx, f, key)) + ")"
	})
}

// display falls back on the key's own texts if the server cannot be asked.
func (c *Converter) display(ctx context.Context, f *feed, key database.Key) []string {
	values := make([]string, len(key))
	for i, column := range f.rows.Columns {
		values[i] = c.server.SQL.Display(column, c.server.SQL.KeyLiteral(column, key[i]))
	}
	row, err := c.server.Pool.Row(ctx, "SELECT "+strings.Join(values, ", "))
	if err != nil {
		return key
	}
	return row.Texts()
}
