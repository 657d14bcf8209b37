package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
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
	if c.applied < vacuumEvery {
		return nil
	}
	c.applied = 0
	return c.buffer.Vacuum(ctx)
}

// CatchUp applies all that was committed before the call, but for bad rows.
func (c *Converter) CatchUp(ctx context.Context) error { return c.catchUp(ctx, c.feeds) }

func (c *Converter) catchUp(ctx context.Context, feeds []*feed) error {
	if err := c.buffer.Mark(ctx); err != nil {
		return err
	}
	for _, f := range feeds {
		f.cursor = nil
		if err := c.sweep(ctx, f, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// Drainer returns the work to do while no write can reach a source, and a
// function to call afterwards, before any other method. If drain returns nil,
// the shadows are complete. When its own context ends it returns at once, and
// the batch in hand goes on: cancelling that would cost a connection and more time.
func (c *Converter) Drainer(ctx context.Context) (drain func(context.Context) error, wait func()) {
	return c.drainer(ctx, c.feeds...)
}

func (c *Converter) drainer(ctx context.Context, feeds ...*feed) (drain func(context.Context) error, wait func()) {
	var running sync.WaitGroup
	return func(limited context.Context) error {
		done := make(chan error, 1)
		running.Go(func() { done <- c.drain(ctx, feeds) })
		select {
		case err := <-done:
			return err
		case <-limited.Done():
			return context.Cause(limited)
		}
	}, running.Wait
}

func (c *Converter) drain(ctx context.Context, feeds []*feed) error {
	if err := c.catchUp(ctx, feeds); err != nil {
		return err
	}
	for _, f := range feeds {
		left, err := f.entries.Any(ctx, c.server.Pool.Session, "TRUE")
		if err != nil {
			return err
		}
		if left {
			return &database.Yield{Reason: "a bad row came with the last changes"}
		}
	}
	return nil
}

// sweep goes through a feed's pending entries from its cursor on. A zero
// deadline is none.
func (c *Converter) sweep(ctx context.Context, f *feed, deadline time.Time) error {
	for {
		err := c.buffer.Turn(ctx, func() error {
			start := time.Now()
			head, tail, _, err := f.entries.Entries(buffer.Pending).Split(ctx, c.server.Pool.Session, database.Range{After: f.cursor}, f.batch.size)
			if err != nil {
				return err
			}
			f.cursor = tail.After
			applied, err := c.apply(ctx, f, buffer.Pending, head)
			if database.BlamesRows(err) {
				return c.isolate(ctx, f, buffer.Pending, head)
			}
			f.batch.observe(applied, time.Since(start))
			c.cost.observe(applied, time.Since(start))
			return err
		})
		if errors.Is(err, errEnoughBad) {
			f.cursor, err = nil, nil
		}
		if err != nil {
			return fmt.Errorf("redo changes of %s: %w", f.source.Name, err)
		}
		if f.cursor == nil || (!deadline.IsZero() && time.Now().After(deadline)) {
			return nil
		}
	}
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
	batch := engine.Batch{All: all, Live: all, Deleted: all}
	batch.Live.Where += " AND " + buffer.IsPut
	batch.Deleted.Where += " AND " + buffer.IsDelete
	err = c.write(ctx, f, func(s database.Session) (err error) {
		if err = f.Redo(ctx, s, batch); err == nil {
			applied, err = f.entries.Remove(ctx, s, all.Where)
		}
		return err
	})
	c.applied += applied
	return applied, err
}

// clearPending takes out the shadow's rows that are known to be stale. A
// conflict that is left after that is one that the source itself has.
func (c *Converter) clearPending(ctx context.Context, f *feed) error {
	return c.write(ctx, f, func(s database.Session) error { return f.Clear(ctx, s, f.images(buffer.Pending, database.Range{})) })
}

// isolate applies what it can of a range that has failed, and rejects the rest.
// It runs within the turn in which the range failed.
func (c *Converter) isolate(ctx context.Context, f *feed, status buffer.Status, r database.Range) error {
	counts, err := c.buffer.Count(ctx)
	if err != nil {
		return err
	}
	full := func() bool { return status == buffer.Pending && counts.Bad >= badLimit }
	cleared := false
	return isolation{
		keys: f.entries.Entries(status), session: c.server.Pool.Session,
		apply: func(r database.Range) error {
			_, err := c.apply(ctx, f, status, r)
			if database.FaultOf(err) == database.FaultConflict && !cleared {
				if cleared, err = true, c.clearPending(ctx, f); err == nil {
					_, err = c.apply(ctx, f, status, r)
				}
			}
			if database.BlamesRows(err) && full() {
				return errEnoughBad
			}
			return err
		},
		reject: func(r database.Range, cause error) error {
			counts.Bad++
			return c.write(ctx, f, func(s database.Session) error {
				rows := f.images(status, r)
				if err := f.Clear(ctx, s, rows); err != nil {
					return err
				}
				return f.entries.Reject(ctx, s, rows.Where, cause.Error())
			})
		},
	}.run(ctx, r)
}

// RetryBad tries the bad rows again, when that is due. A row's own change makes
// it pending; this is for one whose rival has changed.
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
				if head, rest, more, err = f.entries.Entries(buffer.Bad).Split(ctx, c.server.Pool.Session, rest, batch); err != nil {
					return err
				}
				return c.isolate(ctx, f, buffer.Bad, head)
			})
			if err != nil {
				return fmt.Errorf("retry bad rows of %s: %w", f.source.Name, err)
			}
		}
	}
	c.retryAt = time.Now().Add(max(500*time.Millisecond, 3*time.Since(start)))
	return nil
}
