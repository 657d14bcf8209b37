package mapconvert

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// BadRow is a row that blocks the swap, or the key on which the rows of a split disagree.
type BadRow struct {
	Table  string            `json:"table"`
	Key    map[string]string `json:"key"`
	Reason string            `json:"reason"`
}

// trace names the rows of a query, whose notes are their reasons.
func (c *Converter) trace(ctx context.Context, table database.Name, rows string) ([]BadRow, error) {
	origins, err := c.engine.Trace(ctx, c.server.Pool.Session, table, rows)
	return database.Map(origins, func(o engine.Origin) BadRow {
		row := BadRow{Table: o.Table, Key: map[string]string{}, Reason: o.Note}
		for i, column := range o.Columns {
			row.Key[column] = o.Values[i]
		}
		return row
	}), err
}

// BadRows lists up to limit bad entries of each Temp Table. It may be called from any process.
func (c *Converter) BadRows(ctx context.Context, limit int) ([]BadRow, error) {
	var bad []BadRow
	for _, f := range c.feeds {
		rows, err := c.trace(ctx, f.passes[0].Input, f.entries.BadRows(engine.NoteColumn, limit))
		if err != nil {
			return nil, err
		}
		bad = append(bad, rows...)
	}
	return bad, nil
}

// Orphans lists rows that break a foreign key which the sources do not vouch
// for. Shadows get their keys only at the swap, so no write has met these.
func (c *Converter) Orphans(ctx context.Context) ([]BadRow, error) {
	var bad []BadRow
	for _, p := range c.passes {
		for _, key := range c.engine.Table(p.Output).ForeignKeys {
			if !key.Unproven {
				continue
			}
			orphans, err := c.orphans(ctx, p, key)
			if err != nil {
				return nil, fmt.Errorf("check foreign key %s: %w", key.Name, err)
			}
			if len(orphans) == 0 {
				continue
			}
			reason := fmt.Sprintf("foreign key %s finds no row in %s", key.Name, key.Parent)
			rows, err := c.trace(ctx, p.Input, fmt.Sprintf("SELECT %s, %s AS %s FROM %s WHERE %s",
				database.List(database.Names(c.engine.Table(p.Input).Columns), c.server.SQL.Ident), c.server.SQL.Text(reason), engine.NoteColumn,
				c.server.SQL.Table(p.Input), p.rows.Condition(p.rows.Among(orphans))))
			if err != nil {
				return nil, err
			}
			bad = slices.Concat(bad, rows)
		}
	}
	return bad, nil
}

// orphans looks twice, because a shadow lags behind its parent. The second
// look finds all shadows at one point of the log.
func (c *Converter) orphans(ctx context.Context, p *pass, key database.ForeignKey) (orphans []database.Key, err error) {
	const shown = 100
	query := p.follower().Orphaned(key)
	for {
		suspects, err := p.keysOf(ctx, c.server.Pool.Session, query, "TRUE", suspectBatch)
		if err != nil || len(suspects) == 0 {
			return nil, err
		}
		err = c.settled(ctx, func() (err error) {
			if counts, err := c.buffer.Count(ctx); err != nil || counts.Bad > 0 { // a bad parent is the row to name
				suspects = nil
				return err
			}
			orphans, err = p.keysOf(ctx, c.server.Pool.Session, query, p.rows.Among(suspects)(engine.KeyColumns(p.Key())), shown)
			return err
		})
		if err != nil || len(orphans) > 0 || len(suspects) < suspectBatch {
			return orphans, err
		}
	}
}
