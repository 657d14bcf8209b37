package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// Redo applies pending entries for about half a second, or until it has been
// through them once. Before the first call, the buffer must have been marked
// since the copy ended.
func (c *Converter) Redo(ctx context.Context) error {
	const (
		slice       = 500 * time.Millisecond
		vacuumEvery = 20_000
	)
	for _, f := range c.feeds {
		if err := c.sweep(ctx, f, time.Now().Add(slice/time.Duration(len(c.feeds)))); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(c.feeds, func(f *feed) bool { return f.cursor != nil }) {
		c.buffer.Swept()
	}
	if c.applied < vacuumEvery {
		return nil
	}
	c.applied = 0
	return c.buffer.Vacuum(ctx)
}

// CatchUp applies all that was committed before the call, but for bad rows.
func (c *Converter) CatchUp(ctx context.Context) error {
	if err := c.buffer.Mark(ctx); err != nil {
		return err
	}
	for _, f := range c.feeds {
		f.cursor = nil
		if err := c.sweep(ctx, f, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// settled catches up in one turn, and runs work in it. So all outputs stand at
// one point of the log, even if some sources are still being written.
func (c *Converter) settled(ctx context.Context, work func() error) error {
	if err := c.buffer.Mark(ctx); err != nil {
		return err
	}
	return c.buffer.Turn(ctx, func() error {
		if err := c.settle(ctx, c.feeds); err != nil {
			return err
		}
		return work()
	})
}

// settle applies all pending entries of some feeds, within a turn.
func (c *Converter) settle(ctx context.Context, feeds []*feed) error {
	for _, f := range feeds {
		f.cursor = nil
		for more := true; more; more = f.cursor != nil {
			if err := c.next(ctx, f); err != nil {
				return err
			}
		}
	}
	return nil
}

// Drainer returns the work to do while no write can reach a source, and a
// function to call afterwards, before any other method. If drain returns nil,
// the shadows are complete. When its own context ends it returns at once, and
// the batch in hand goes on: cancelling that would cost a connection and more time.
func (c *Converter) Drainer(ctx context.Context) (drain func(context.Context) error, wait func()) {
	return detached(ctx, c.drain)
}

func detached(ctx context.Context, work func(context.Context) error) (run func(context.Context) error, wait func()) {
	var running sync.WaitGroup
	return func(limited context.Context) error {
		done := make(chan error, 1)
		running.Go(func() { done <- work(ctx) })
		select {
		case err := <-done:
			return err
		case <-limited.Done():
			return context.Cause(limited)
		}
	}, running.Wait
}

func (c *Converter) drain(ctx context.Context) error {
	return c.drained(ctx, func() error { return nil })
}

// drained is settled for work that needs every entry applied.
func (c *Converter) drained(ctx context.Context, work func() error) error {
	return c.settled(ctx, func() error {
		counts, err := c.buffer.Count(ctx)
		switch {
		case err != nil:
			return err
		case counts.Pending+counts.Bad > 0:
			return &database.Yield{Reason: "a bad row came with the last changes"}
		}
		return work()
	})
}

// sweep goes through a feed's pending entries from its cursor on. A zero
// deadline is none.
func (c *Converter) sweep(ctx context.Context, f *feed, deadline time.Time) error {
	for {
		err := c.buffer.Turn(ctx, func() error { return c.next(ctx, f) })
		if err != nil || f.cursor == nil || (!deadline.IsZero() && time.Now().After(deadline)) {
			return err
		}
	}
}

// next applies the batch at a feed's cursor, within a turn.
func (c *Converter) next(ctx context.Context, f *feed) error { return c.nextThrough(ctx, f, nil) }

// redoRange applies a feed's pending entries at some keys.
func (c *Converter) redoRange(ctx context.Context, f *feed, r database.Range) error {
	for f.cursor = r.After; ; {
		if err := c.buffer.Turn(ctx, func() error { return c.nextThrough(ctx, f, r.Through) }); err != nil || f.cursor == nil {
			return err
		}
	}
}

func (c *Converter) nextThrough(ctx context.Context, f *feed, last database.Key) error {
	start := time.Now()
	head, tail, _, err := f.entries.Entries(buffer.Pending).Split(ctx, c.server.Walk.Session, database.Range{After: f.cursor, Through: last}, f.batch.size)
	if err != nil {
		return err
	}
	f.cursor = tail.After
	applied, err := c.apply(ctx, f, buffer.Pending, head)
	if database.BlamesRows(err) {
		err = c.isolate(ctx, f, buffer.Pending, head)
	} else {
		f.batch.observe(applied, time.Since(start))
		c.cost.observe(applied, time.Since(start))
	}
	switch {
	case errors.Is(err, errEnoughBad):
		f.cursor = nil
	case err != nil:
		return fmt.Errorf("redo changes of %s: %w", c.name(f.passes[0]), err)
	}
	return nil
}

func (f *feed) images(status buffer.Status, r database.Range) engine.Rows {
	entries := f.entries.Entries(status)
	return engine.Rows{Table: entries.Table, Where: entries.Condition(entries.Within(r)), Logged: true}
}

// apply redoes a range of entries and removes them, in one transaction.
func (c *Converter) apply(ctx context.Context, f *feed, status buffer.Status, r database.Range) (applied int64, err error) {
	all := f.images(status, r)
	found, err := f.entries.Any(ctx, c.server.Pool.Session, all.Where)
	if err != nil || !found {
		return 0, err
	}
	err = c.write(ctx, f.passes, func(s database.Session) (err error) {
		if err = f.redo(ctx, s, all); err == nil {
			fault.Point("redo: batch written")
			applied, err = f.entries.Remove(ctx, s, all.Where)
		}
		return err
	})
	c.applied += applied
	c.buffer.Applied(applied)
	return applied, err
}

func (f *feed) redo(ctx context.Context, s database.Session, all engine.Rows) error {
	batch := engine.Batch{All: all, Live: all, Deleted: all}
	batch.Live.Where += " AND " + buffer.IsPut
	batch.Deleted.Where += " AND " + buffer.IsDelete
	for _, p := range f.passes {
		if err := p.follower().Redo(ctx, s, batch); err != nil {
			return err
		}
	}
	return nil
}

func (f *feed) clear(ctx context.Context, s database.Session, rows engine.Rows) error {
	for _, p := range f.passes {
		if err := p.follower().Clear(ctx, s, rows); err != nil {
			return err
		}
	}
	return nil
}

// clearPending takes out the rows that are known to be stale, wherever a feed
// writes. A conflict that is left after that is one that the sources themselves have.
func (c *Converter) clearPending(ctx context.Context, failed *feed) error {
	for _, f := range c.feeds {
		shares := slices.ContainsFunc(f.passes, func(p *pass) bool {
			return slices.ContainsFunc(failed.passes, func(other *pass) bool { return other.Output == p.Output })
		})
		if !shares {
			continue
		}
		err := c.write(ctx, f.passes, func(s database.Session) error { return f.clear(ctx, s, f.images(buffer.Pending, database.Range{})) })
		if err != nil {
			return err
		}
	}
	return nil
}

// isolate applies what it can of a range that has failed, and rejects the rest.
// It runs within the turn in which the range failed.
func (c *Converter) isolate(ctx context.Context, f *feed, status buffer.Status, r database.Range) error {
	if f.dependent {
		if err := c.settle(ctx, c.feeds[:slices.Index(c.feeds, f)]); err != nil {
			return err
		}
	}
	bad, err := f.entries.Entries(buffer.Bad).Count(ctx, c.server.Pool.Session, database.Range{})
	if err != nil {
		return err
	}
	cleared := false
	return isolation{
		keys: f.entries.Entries(status), session: c.server.Walk.Session,
		apply: func(r database.Range) error {
			_, err := c.apply(ctx, f, status, r)
			if database.FaultOf(err) == database.FaultConflict && !cleared {
				if cleared, err = true, c.clearPending(ctx, f); err == nil {
					_, err = c.apply(ctx, f, status, r)
				}
			}
			if database.BlamesRows(err) && status == buffer.Pending && bad >= badLimit {
				return errEnoughBad
			}
			return err
		},
		reject: func(r database.Range, cause error) error {
			bad++
			return c.write(ctx, f.passes, func(s database.Session) error {
				rows := f.images(status, r)
				if err := f.clear(ctx, s, rows); err != nil {
					return err
				}
				return f.entries.Reject(ctx, s, rows.Where, cause.Error())
			})
		},
	}.run(ctx, r)
}

// RetryBad tries the bad rows again, when that is due. A row's own change makes
// it pending; this is for one whose rival or match has changed.
func (c *Converter) RetryBad(ctx context.Context) error {
	const batch = 50 // keeps each turn short
	start := time.Now()
	if start.Before(c.retryAt) {
		return nil
	}
	for _, f := range c.feeds {
		for rest, more := (database.Range{}), true; more; {
			err := c.buffer.Turn(ctx, func() (err error) {
				var head database.Range
				if head, rest, more, err = f.entries.Entries(buffer.Bad).Split(ctx, c.server.Walk.Session, rest, batch); err != nil {
					return err
				}
				return c.isolate(ctx, f, buffer.Bad, head)
			})
			if err != nil {
				return fmt.Errorf("retry bad rows of %s: %w", c.name(f.passes[0]), err)
			}
		}
	}
	c.retryAt = time.Now().Add(max(500*time.Millisecond, 3*time.Since(start)))
	return nil
}
