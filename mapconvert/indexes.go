package mapconvert

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// buildIndexes builds the late indexes. If it reports false, a source must be
// copied again first.
func (c *Converter) buildIndexes(ctx context.Context) (built bool, err error) {
	built = true
	for _, f := range c.feeds {
		err := c.build(ctx, f)
		if database.FaultOf(err) == database.FaultConflict {
			if err = c.setCollisionsAside(ctx, f); err == nil {
				err = c.build(ctx, f)
			}
		}
		if database.BlamesRows(err) {
			built, err = false, c.startOver(ctx, f)
		}
		if err != nil {
			return false, fmt.Errorf("build the indexes of %s: %w", f.shadow.Final, err)
		}
	}
	return built, nil
}

func (c *Converter) build(ctx context.Context, f *feed) error {
	indexes, err := c.server.Builder.Unbuilt(ctx, f.shadow)
	if err != nil || len(indexes) == 0 {
		return err
	}
	return c.server.Builder.Build(ctx, f.shadow, indexes)
}

// setCollisionsAside leaves the rows that collide to the redo, which tells a
// real conflict from one between chunks that were read at different times.
func (c *Converter) setCollisionsAside(ctx context.Context, f *feed) error {
	indexes, err := c.server.Builder.Unbuilt(ctx, f.shadow)
	if err != nil {
		return err
	}
	for _, index := range indexes {
		if !index.Unique {
			continue
		}
		colliding := fmt.Sprintf("(%s) IN (SELECT %s FROM (%s) AS colliding)",
			strings.Join(f.rows.Idents(), ", "), strings.Join(engine.KeyColumns(f.source.Table), ", "), f.Colliding(index))
		err := c.buffer.Turn(ctx, func() error {
			return c.server.Pool.Tx(ctx, nil, func(s database.Session) error { return f.entries.Divert(ctx, s, colliding, buffer.Pending, "") })
		})
		if err != nil && !database.BlamesRows(err) {
			return err
		}
	}
	// A row that has left the source since it was copied gets its entry from the log.
	if err := c.buffer.Mark(ctx); err != nil {
		return err
	}
	return c.buffer.Turn(ctx, func() error { return c.clearPending(ctx, f) })
}

// startOver is for an index that fails on rows that no query can name. With the
// index in place from the start, the copy isolates them like any bad row.
func (c *Converter) startOver(ctx context.Context, f *feed) error {
	err := c.server.Pool.Tx(ctx, nil, func(s database.Session) error {
		if err := f.Reset(ctx, s); err != nil {
			return err
		}
		return c.journal().begin(ctx, s, f)
	})
	if err != nil {
		return err
	}
	return c.build(ctx, f)
}
