package mapconvert

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// CopyOptions steers Copy.
type CopyOptions struct {
	Copiers int
	// Stop is asked before each chunk, with the number of bad rows so far.
	Stop func(bad int64) bool
}

// Copy fills the shadows with a fuzzy copy of the sources, builds their late
// indexes and analyzes them. If it is stopped, a later call goes on.
func (c *Converter) Copy(ctx context.Context, options CopyOptions) (finished bool, err error) {
	if slices.ContainsFunc(c.feeds, (*feed).Ordered) {
		options.Copiers = 1
	}
	for !finished {
		if done, err := c.copyChunks(ctx, options); err != nil || !done {
			return false, err
		}
		if finished, err = c.buildIndexes(ctx); err != nil {
			return false, err
		}
	}
	for _, f := range c.feeds {
		for _, table := range append(database.Map(f.Tables(), func(l database.Layout) database.Name { return l.Name }), f.shadow.Name) {
			if err := c.server.Builder.Analyze(ctx, table); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// copying deals out chunks to the copiers.
type copying struct {
	*Converter
	bad atomic.Int64

	mu     sync.Mutex
	todo   []chunk
	lastID int64
	paces  []pace // by feed
}

func (c *Converter) copyChunks(ctx context.Context, options CopyOptions) (done bool, err error) {
	run := &copying{Converter: c, paces: slices.Repeat([]pace{{size: 100, most: 200_000, target: 250 * time.Millisecond}}, len(c.feeds))}
	if run.todo, err = c.journal().load(ctx, c.server.Pool.Session); err != nil {
		return false, err
	}
	if len(run.todo) > 0 {
		run.lastID = max(run.todo[0].id, 0)
	}
	counts, err := c.buffer.Count(ctx)
	if err != nil {
		return false, err
	}
	run.bad.Store(counts.Bad)

	copiers, ctx := errgroup.WithContext(ctx)
	for range options.Copiers {
		copiers.Go(func() error {
			for !options.Stop(run.bad.Load()) {
				next, rows, err := run.deal(ctx)
				if err != nil || next == nil {
					return err
				}
				if err := run.copy(ctx, *next, rows); err != nil {
					return fmt.Errorf("copy %s: %w", c.feeds[next.feed].source.Name, err)
				}
			}
			return nil
		})
	}
	err = copiers.Wait()
	return len(run.todo) == 0 && !options.Stop(run.bad.Load()), err
}

// deal cuts a chunk of the right size off the work that is left, and counts its rows.
func (c *copying) deal(ctx context.Context) (*chunk, int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.todo) == 0 {
		return nil, 0, nil
	}
	whole, pool := c.todo[0], c.server.Pool
	rows, size := c.feeds[whole.feed].rows, c.paces[whole.feed].size
	head, tail, split, err := rows.Split(ctx, pool.Session, whole.keys, size)
	if err != nil {
		return nil, 0, err
	}
	if !split {
		c.todo = c.todo[1:]
		size, err = rows.Count(ctx, pool.Session, whole.keys)
		return &whole, size, err
	}
	c.lastID++
	cut := chunk{id: c.lastID, feed: whole.feed, keys: head}
	c.todo[0].keys = tail
	return &cut, size, pool.Tx(ctx, nil, func(s database.Session) error {
		if err := c.journal().add(ctx, s, cut); err != nil {
			return err
		}
		return c.journal().shrink(ctx, s, whole, head.Through)
	})
}

func (c *copying) copy(ctx context.Context, next chunk, rows int64) error {
	f, start := c.feeds[next.feed], time.Now()
	where := func(r database.Range) string { return f.rows.Condition(f.rows.Within(r)) }
	// settle deals with the first keys of the chunk, and journals that.
	settle := func(r database.Range, work func(database.Session) error) error {
		return c.write(ctx, f, func(s database.Session) error {
			if err := work(s); err != nil {
				return err
			}
			if slices.Equal(r.Through, next.keys.Through) {
				if err := c.journal().count(ctx, s, f.n, rows); err != nil {
					return err
				}
			}
			return c.journal().shrink(ctx, s, next, r.Through)
		})
	}
	divert := func(r database.Range, status buffer.Status, reason string) error {
		return c.buffer.Turn(ctx, func() error {
			return settle(r, func(s database.Session) error { return f.entries.Divert(ctx, s, where(r), status, reason) })
		})
	}

	failed := false
	err := isolation{
		keys: f.rows, session: c.server.Pool.Session,
		apply: func(r database.Range) error {
			err := settle(r, func(s database.Session) error {
				return f.Populate(ctx, s, engine.Rows{Table: f.source.Name, Where: where(r)})
			})
			if failed = failed || err != nil; database.BlamesRows(err) && c.bad.Load() >= badLimit {
				return divert(r, buffer.Pending, "")
			}
			return err
		},
		reject: func(r database.Range, cause error) error {
			// Chunks are read at different times, so only the redo can tell a real conflict.
			if database.FaultOf(cause) == database.FaultConflict {
				return divert(r, buffer.Pending, "")
			}
			c.bad.Add(1)
			return divert(r, buffer.Bad, cause.Error())
		},
	}.run(ctx, next.keys)
	if err == nil && !failed {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.paces[f.n].observe(rows, time.Since(start))
		c.cost.observe(rows, time.Since(start))
	}
	return err
}
