package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// errCopyAgain means that a table has been emptied, to be copied again.
var errCopyAgain = errors.New("a table must be copied again")

// completeTable builds a table's late indexes and analyzes it, once the passes
// that have run so far have filled it.
func (c *Converter) completeTable(ctx context.Context, name database.Name, run []*pass) error {
	writers := slices.DeleteFunc(slices.Clone(run), func(p *pass) bool { return p.Output != name })
	if c.complete[name] || len(writers) == 0 {
		return nil
	}
	table := database.Shadow{Table: c.engine.Table(name), Late: c.engine.Table(name).Indexes}
	if i := slices.IndexFunc(c.engine.Swap.Shadows, func(s database.Shadow) bool { return s.Name == name }); i >= 0 {
		table = c.engine.Swap.Shadows[i]
	}
	err := c.build(ctx, table)
	if database.FaultOf(err) == database.FaultConflict {
		if err = c.setCollisionsAside(ctx, table, writers); err == nil {
			err = c.build(ctx, table)
		}
	}
	if database.BlamesRows(err) {
		if err = c.startOver(ctx, table, writers); err == nil {
			return errCopyAgain
		}
	}
	if err != nil {
		return fmt.Errorf("build the indexes for the rows of %s: %w", c.name(writers[0]), err)
	}
	fault.Point("copy: indexes built")
	c.complete[name] = true
	return c.server.Builder.Analyze(ctx, name)
}

func (c *Converter) build(ctx context.Context, table database.Shadow) error {
	indexes, err := c.server.Builder.Unbuilt(ctx, table)
	if err != nil || len(indexes) == 0 {
		return err
	}
	c.indexing.Store(true)
	defer c.indexing.Store(false)
	return c.server.Builder.Build(ctx, table, indexes)
}

// setCollisionsAside leaves the rows that collide to the redo, which tells a
// real conflict from one between chunks that were read at different times.
func (c *Converter) setCollisionsAside(ctx context.Context, table database.Shadow, writers []*pass) error {
	indexes, err := c.server.Builder.Unbuilt(ctx, table)
	if err != nil {
		return err
	}
	for _, index := range slices.DeleteFunc(indexes, func(i database.Index) bool { return !i.Unique }) {
		for _, p := range writers {
			colliding := fmt.Sprintf("(%s) IN (SELECT %s FROM (%s) AS colliding)",
				strings.Join(p.rows.Idents(), ", "), strings.Join(engine.KeyColumns(p.Key()), ", "), p.follower().Colliding(index))
			err := c.buffer.Turn(ctx, func() error {
				return c.server.Pool.Tx(ctx, nil, func(s database.Session) error { return p.feed.entries.Divert(ctx, s, colliding, buffer.Pending, "") })
			})
			if err != nil && !database.BlamesRows(err) {
				return err
			}
		}
	}
	// A row that has left the source since it was copied gets its entry from the log.
	if err := c.buffer.Mark(ctx); err != nil {
		return err
	}
	return c.buffer.Turn(ctx, func() error {
		return c.write(ctx, writers, func(s database.Session) error {
			if err := s.Exec(ctx, c.server.SQL.JoinInBulk()...); err != nil { // the table may have no index yet
				return err
			}
			for _, p := range writers {
				rows := p.feed.images(buffer.Pending, database.Range{})
				rows.Early = true
				if err := p.follower().Clear(ctx, s, rows); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// startOver is for an index that fails on rows that no query can name. With the
// index in place from the start, the copy isolates them like any bad row.
func (c *Converter) startOver(ctx context.Context, table database.Shadow, writers []*pass) error {
	err := c.server.Pool.Tx(ctx, nil, func(s database.Session) error {
		for _, p := range writers {
			if err := errors.Join(p.Reset(ctx, s), c.journal().forget(ctx, s, p)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.build(ctx, table)
}
