package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// CopyOptions steers Copy.
type CopyOptions struct {
	Copiers int
	// Stop is asked before each chunk, with the number of bad rows so far.
	Stop func(bad int64) bool
	// Rest, if set, is called by each copier after each chunk, with the time that it took.
	Rest func(ctx context.Context, worked time.Duration) error
	// MostRows, if set, bounds a chunk.
	MostRows int64
}

// Copy fills the shadows with a fuzzy copy of the sources, builds their late
// indexes and analyzes them. If it is stopped, a later call goes on.
func (c *Converter) Copy(ctx context.Context, options CopyOptions) (finished bool, err error) {
	for {
		if finished, err = c.copyPasses(ctx, options); !errors.Is(err, errCopyAgain) {
			return finished, err
		}
	}
}

func (c *Converter) copyPasses(ctx context.Context, options CopyOptions) (finished bool, err error) {
	for n, p := range c.passes {
		for _, name := range c.engine.Reads(p.Spec) {
			if err := c.completeTable(ctx, name, c.passes[:n]); err != nil {
				return false, err
			}
		}
		if done, err := c.copyChunks(ctx, p, options); err != nil || !done {
			return false, err
		}
	}
	for _, p := range c.passes {
		if err := c.completeTable(ctx, p.Output, c.passes); err != nil {
			return false, err
		}
		for _, table := range p.Tables() {
			if err := c.server.Builder.Analyze(ctx, table.Name); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// copying deals out the chunks of a pass to the copiers.
type copying struct {
	*Converter
	*pass
	bad, doubted atomic.Int64

	mu     sync.Mutex
	todo   []chunk
	lastID int64
	pace   pace
}

func (c *Converter) copyChunks(ctx context.Context, p *pass, options CopyOptions) (done bool, err error) {
	most := cmp.Or(options.MostRows, 200_000)
	run := &copying{Converter: c, pass: p, pace: pace{size: min(100, most), most: most, target: 250 * time.Millisecond}}
	err = c.server.Pool.Tx(ctx, nil, func(s database.Session) (err error) {
		run.todo, err = c.journal().load(ctx, s, p)
		return err
	})
	if err != nil || len(run.todo) == 0 {
		return err == nil, err
	}
	run.lastID = max(run.todo[0].id, 0)
	counts, err := c.buffer.Count(ctx)
	if err != nil {
		return false, err
	}
	if run.bad.Store(counts.Bad); p.Ordered() {
		options.Copiers = 1
	}

	copiers, ctx := errgroup.WithContext(ctx)
	for range options.Copiers {
		copiers.Go(func() error {
			for !options.Stop(run.bad.Load()) {
				start := time.Now()
				next, rows, err := run.deal(ctx)
				if err != nil || next == nil {
					return err
				}
				if err := run.copy(ctx, *next, rows); err != nil {
					return fmt.Errorf("copy %s: %w", c.name(p), err)
				}
				if options.Rest != nil {
					if err := options.Rest(ctx, time.Since(start)); err != nil {
						return err
					}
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
	whole, pool, size := c.todo[0], c.server.Pool, c.pace.size
	head, tail, split, err := c.rows.Split(ctx, c.server.Walk.Session, whole.keys, size)
	if err != nil {
		return nil, 0, err
	}
	if !split {
		c.todo = c.todo[1:]
		size, err = c.rows.Count(ctx, pool.Session, whole.keys)
		return &whole, size, err
	}
	c.lastID++
	cut := chunk{id: c.lastID, keys: head}
	c.todo[0].keys = tail
	return &cut, size, pool.Tx(ctx, nil, func(s database.Session) error {
		if err := c.journal().add(ctx, s, c.pass, cut); err != nil {
			return err
		}
		return c.journal().shrink(ctx, s, whole, head.Through)
	})
}

// settle deals with the first keys of a chunk, and journals that. Each row of a
// source is counted once, by the first pass over it.
func (c *copying) settle(ctx context.Context, next chunk, rows int64, r database.Range, work func(database.Session) error) error {
	return c.write(ctx, []*pass{c.pass}, func(s database.Session) error {
		if err := work(s); err != nil {
			return err
		}
		fault.Point("copy: chunk written")
		if slices.Equal(r.Through, next.keys.Through) && c.counts(c.pass) {
			if err := c.journal().count(ctx, s, c.pass, rows); err != nil {
				return err
			}
		}
		return c.journal().shrink(ctx, s, next, r.Through)
	})
}

func (c *copying) copy(ctx context.Context, next chunk, rows int64) error {
	where := func(r database.Range) string { return c.rows.Condition(c.rows.Within(r)) }
	populate := func(r database.Range) error {
		if c.restores() {
			return c.reconcile(ctx, next, rows, r)
		}
		return c.settle(ctx, next, rows, r, func(s database.Session) error {
			return c.Populate(ctx, s, engine.Rows{Table: c.Input, Where: where(r)})
		})
	}
	divert := func(r database.Range, status buffer.Status, reason string) error {
		return c.buffer.Turn(ctx, func() error {
			return c.settle(ctx, next, rows, r, func(s database.Session) error { return c.feed.entries.Divert(ctx, s, where(r), status, reason) })
		})
	}

	start := time.Now()
	err := populate(next.keys)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.pace.observe(rows, time.Since(start))
		c.cost.observe(rows, time.Since(start))
	}
	if !database.BlamesRows(err) || c.feed == nil {
		return err
	}
	return isolation{
		keys: c.rows, session: c.server.Walk.Session,
		apply: func(r database.Range) error {
			err := populate(r)
			if database.BlamesRows(err) && c.bad.Load()+c.doubted.Load() >= badLimit {
				return divert(r, buffer.Pending, "")
			}
			return err
		},
		reject: func(r database.Range, cause error) error {
			// Chunks and tables are read at different times, so only the redo can judge rows together.
			if database.FaultOf(cause) == database.FaultConflict || c.feed.dependent {
				c.doubted.Add(1)
				return divert(r, buffer.Pending, "")
			}
			c.bad.Add(1)
			return divert(r, buffer.Bad, cause.Error())
		},
	}.halve(ctx, next.keys, err)
}

// reconcile stands in for the copy into a retired table, which is nearly right
// already. It makes entries of the keys at which that differs.
func (c *copying) reconcile(ctx context.Context, next chunk, rows int64, r database.Range) error {
	key, found := strings.Join(c.rows.Idents(), ", "), engine.KeyColumns(c.Key())
	named := make([]string, len(found))
	for i, column := range c.rows.Idents() {
		named[i] = found[i] + " AS " + column
	}
	return c.buffer.Turn(ctx, func() error {
		return c.settle(ctx, next, rows, r, func(s database.Session) error {
			return c.Compare(ctx, s, c.Input, c.rows.Within(r), func(query string) error {
				differing := fmt.Sprintf("%s AND (%s) IN (SELECT %s FROM (%s) AS found)", c.rows.Condition(c.rows.Within(r)), key, strings.Join(found, ", "), query)
				if err := c.feed.entries.Divert(ctx, s, differing, buffer.Pending, ""); err != nil {
					return err
				}
				return s.Exec(ctx, c.feed.entries.OfferDelete(fmt.Sprintf("SELECT %s FROM (%s) AS found", strings.Join(named, ", "), query)))
			})
		})
	})
}
