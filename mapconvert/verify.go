package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// suspectBatch is how many suspects are gathered before they are looked at again.
const suspectBatch = 1000

// Mismatch means that a shadow differs from its defining query.
type Mismatch struct{ Reason string }

func (m *Mismatch) Error() string { return m.Reason }

// Verification compares every row of the shadows with their defining queries,
// a step at a time. Each step first redoes the keys that it compares, so the
// buffer must have been marked since the copy ended.
//
// It takes no lock at first, so a row that differs may only have been written
// a moment ago. Such suspects are compared again after a catch-up. Those that
// change too often for that are sampled while their table is held.
type Verification struct {
	*Converter
	budget  time.Duration
	readers int
	todo    []*pass
	mending *mending // nil unless it is one

	// Of the first pass in todo:
	started  bool
	rest     database.Range // up to the last key at the start; then the keys above it
	walked   bool
	chunk    pace
	suspects []database.Key
	stubborn bool // a catch-up did not clear most of them
}

// Verify starts a verification, which may pause the application for a budget at a time.
// It reads on several connections.
func (c *Converter) Verify(budget time.Duration, readers int) *Verification {
	c.verified.Store(0)
	return &Verification{Converter: c, budget: budget, readers: readers, todo: c.passes}
}

// Step does the next piece of work; there must be no bad rows. After a
// *database.Yield it can be called again, and after a *Mismatch it cannot.
func (v *Verification) Step(ctx context.Context) (finished bool, err error) {
	p := v.todo[0]
	switch {
	case !v.started:
		v.started, v.chunk = true, pace{size: 2000, most: 100_000, target: 300 * time.Millisecond}
		v.rest.Through, err = p.rows.Last(ctx, v.server.Walk.Session)
	case v.stubborn:
		err = v.sample(ctx, p)
	case len(v.suspects) >= suspectBatch || (v.walked && len(v.suspects) > 0):
		err = v.recheck(ctx, p)
	case !v.walked:
		err = v.walk(ctx, p)
	default:
		*v = Verification{Converter: v.Converter, budget: v.budget, readers: v.readers, todo: v.todo[1:], mending: v.mending}
		err = v.countStrays(ctx, p)
	}
	if len(v.todo) == 0 && v.mending != nil && v.mending.again {
		v.todo, v.mending.again = v.mending.passes, false
	}
	return len(v.todo) == 0 && err == nil, err
}

// compare returns keys at which a shadow differs from what comes of a table. If
// they are limit or more, they may not be all.
func (v *Verification) compare(ctx context.Context, p *pass, table database.Name, keys database.Filter, limit int) (differing []database.Key, err error) {
	err = database.RetryBusy(ctx, func() error {
		return v.server.Pool.Tx(ctx, p.ToCompare(), func(s database.Session) error {
			differing = nil
			return p.Compare(ctx, s, table, keys, func(query string) error {
				found, err := p.keysOf(ctx, s, query, "TRUE", limit)
				differing = append(differing, found...)
				return err
			})
		})
	})
	return differing, err
}

// keysOf runs a query of the operator.
func (p *pass) keysOf(ctx context.Context, s database.Session, query, where string, limit int) ([]database.Key, error) {
	rows, err := s.Rows(ctx, fmt.Sprintf("SELECT %s FROM (%s) AS found WHERE %s LIMIT %d", p.rows.Texts(engine.KeyColumns(p.Key())), query, where, limit))
	return database.Map(rows, func(r database.Row) database.Key { return r.Texts() }), err
}

// walk compares the next chunks, side by side.
func (v *Verification) walk(ctx context.Context, p *pass) error {
	const limit = 5 * suspectBatch
	start := time.Now()
	var chunks []database.Range
	var comparing errgroup.Group
	found, full := make([][]database.Key, v.readers), true
	for rest, open := v.rest, false; len(chunks) < v.readers && !open; {
		head, n := rest, len(chunks)
		if open = rest.Through == nil; !open {
			var split bool
			var err error
			if head, rest, split, err = p.rows.Split(ctx, v.server.Walk.Session, rest, v.chunk.size); err != nil {
				return errors.Join(err, comparing.Wait())
			}
			if full = full && split; !split {
				rest = database.Range{After: head.Through}
			}
		}
		// The redo and the comparison then share their reading of the output's pages, and there are few suspects.
		if p.feed != nil {
			if err := v.redoRange(ctx, p.feed, head); err != nil {
				return errors.Join(err, comparing.Wait())
			}
		}
		chunks = append(chunks, head)
		comparing.Go(func() (err error) {
			if found[n], err = v.survey(ctx, p, head, limit); database.BlamesRows(err) && p.feed != nil {
				found[n], err = v.compareAround(ctx, p, head, err, limit)
			}
			return err
		})
	}
	if err := comparing.Wait(); err != nil {
		return err
	}
	for n, chunk := range chunks {
		if v.suspects = append(v.suspects, found[n]...); len(found[n]) >= limit { // there may be more: clear these, and come back
			v.chunk.size = max(v.chunk.size/4, 1)
			return nil
		}
		if v.rest.After, v.walked = chunk.Through, chunk.Through == nil; slices.Equal(chunk.Through, v.rest.Through) {
			v.rest.Through = nil
		}
	}
	if full && !v.walked {
		if v.counts(p) {
			v.verified.Add(v.chunk.size * int64(len(chunks)))
		}
		v.chunk.observe(v.chunk.size, time.Since(start))
	}
	return nil
}

// compareAround compares a range in which some rows do not convert. The log
// should be about to bring those, so they are suspects.
func (v *Verification) compareAround(ctx context.Context, p *pass, r database.Range, cause error, limit int) (differing []database.Key, err error) {
	gather := func(keys []database.Key, err error) error {
		if differing = append(differing, keys...); err == nil && len(differing) >= limit {
			return errEnoughBad
		}
		return err
	}
	err = isolation{
		keys: p.rows, session: v.server.Walk.Session,
		apply: func(r database.Range) error { return gather(v.compare(ctx, p, p.Input, p.rows.Within(r), limit)) },
		reject: func(r database.Range, _ error) error {
			return gather(p.keysOf(ctx, v.server.Pool.Session, p.follower().Holding(p.rows.Within(r)), "TRUE", limit))
		},
	}.halve(ctx, r, cause)
	if errors.Is(err, errEnoughBad) {
		err = nil
	}
	return differing, err
}

// recheck compares the suspects again, now that the log has had time to explain them.
func (v *Verification) recheck(ctx context.Context, p *pass) error {
	if err := v.CatchUp(ctx); err != nil {
		return err
	}
	var remaining []database.Key
	for batch := range slices.Chunk(v.suspects, suspectBatch) {
		differing, err := v.compare(ctx, p, p.Input, p.rows.Among(batch), len(batch))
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

func (v *Verification) countStrays(ctx context.Context, p *pass) error {
	if p.feed == nil || slices.ContainsFunc(v.todo, func(later *pass) bool { return later.Output == p.Output }) {
		return nil
	}
	strays, err := p.follower().Strays(ctx, v.server.Pool.Session)
	if err == nil && strays != 0 {
		return v.mismatch(p, fmt.Sprintf("by %d rows", strays))
	}
	return err
}

func (v *Verification) mismatch(p *pass, where string) error {
	return &Mismatch{fmt.Sprintf("verification failed: %s differs from %s %s. Something wrote one of them without the log, or an expression is not a function of its row",
		p.Output, p.Input, where)}
}

// describe shows keys to people.
func (c *Converter) describe(ctx context.Context, p *pass, keys []database.Key) string {
	return database.List(keys, func(key database.Key) string {
		return "(" + database.Equal(database.Names(p.Key()), c.display(ctx, p, key)) + ")"
	})
}

// display falls back on the key's own texts if the server cannot be asked.
func (c *Converter) display(ctx context.Context, p *pass, key database.Key) []string {
	values := make([]string, len(key))
	for i, column := range p.rows.Columns {
		values[i] = c.server.SQL.Display(column, c.server.SQL.KeyLiteral(column, key[i]))
	}
	row, err := c.server.Pool.Row(ctx, "SELECT "+strings.Join(values, ", "))
	if err != nil {
		return key
	}
	return row.Texts()
}
