package mapconvert

import (
	"context"
	"fmt"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// Orphans lists rows that break a foreign key which the sources do not vouch
// for. Shadows get their keys only at the swap, so no write has met these.
func (c *Converter) Orphans(ctx context.Context) ([]buffer.BadRow, error) {
	var bad []buffer.BadRow
	for _, f := range c.feeds {
		for _, key := range f.shadow.ForeignKeys {
			if !key.Unproven {
				continue
			}
			orphans, err := c.orphans(ctx, f, key)
			if err != nil {
				return nil, fmt.Errorf("check foreign key %s: %w", key.Name, err)
			}
			for _, orphan := range orphans {
				reason := fmt.Sprintf("foreign key %s finds no row in %s", key.Name, key.Parent)
				bad = append(bad, buffer.NewBadRow(f.source.Table, c.display(ctx, f, orphan), reason))
			}
		}
	}
	return bad, nil
}

// orphans looks twice, because the shadow lags behind the parent.
func (c *Converter) orphans(ctx context.Context, f *feed, key database.ForeignKey) ([]database.Key, error) {
	const shown = 100
	for {
		suspects, err := f.keysOf(ctx, c.server.Pool.Session, f.Orphaned(key), "TRUE", suspectBatch)
		if err != nil || len(suspects) == 0 {
			return nil, err
		}
		if err := c.CatchUp(ctx); err != nil {
			return nil, err
		}
		orphans, err := f.keysOf(ctx, c.server.Pool.Session, f.Orphaned(key), f.rows.Among(suspects)(engine.KeyColumns(f.source.Table)), shown)
		if err != nil || len(orphans) > 0 || len(suspects) < suspectBatch {
			return orphans, err
		}
	}
}
