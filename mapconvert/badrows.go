package mapconvert

import (
	"context"
	"fmt"
	"slices"
	"strings"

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
	return database.Map(origins, badRow), err
}

func badRow(o engine.Origin) BadRow {
	row := BadRow{Table: o.Table, Key: map[string]string{}, Reason: o.Note}
	for i, column := range o.Columns {
		row.Key[column] = o.Values[i]
	}
	return row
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
	for _, in := range c.engine.Swap.Incoming {
		if !in.Unproven {
			continue
		}
		rows, err := c.deserted(ctx, in)
		if err != nil {
			return nil, fmt.Errorf("check foreign key %s: %w", in.Name, err)
		}
		bad = append(bad, rows...)
	}
	return bad, nil
}

// deserted lists the values of a live child that would have no parent. A shadow
// lags behind the child, so a value counts only if it stays so over catch-ups.
func (c *Converter) deserted(ctx context.Context, in database.IncomingKey) ([]BadRow, error) {
	const looks = 3
	sql, session := c.server.SQL, c.server.Pool.Session
	child, err := c.server.Catalog.Survey(ctx, in.Child)
	if err != nil {
		return nil, err
	}
	values := database.Keyset{SQL: sql, Table: in.Child, Columns: child.Named(in.Columns)}
	columns := database.Qualify("child", values.Idents())
	var suspects []database.Key
	for look, among := 0, "TRUE"; look < looks; look, among = look+1, values.Among(suspects)(columns) {
		if err := c.CatchUp(ctx); err != nil {
			return nil, err
		}
		rows, err := session.Rows(ctx, fmt.Sprintf("SELECT DISTINCT %s FROM %s AS child WHERE %s AND %s LIMIT %d",
			values.Texts(columns), sql.Table(in.Child), among, in.BeforeSwap().Orphaned(sql, columns), suspectBatch))
		if suspects = database.Map(rows, func(r database.Row) database.Key { return r.Texts() }); err != nil || len(rows) == 0 {
			return nil, err
		}
	}
	if counts, err := c.buffer.Count(ctx); err != nil || counts.Bad > 0 { // a bad parent is the row to name
		return nil, err
	}
	if len(child.Key) == 0 {
		child.Key = in.Columns
	}
	rows, err := session.Rows(ctx, fmt.Sprintf("SELECT %s FROM %s AS child WHERE %s ORDER BY %s LIMIT %d",
		database.List(child.KeyColumns(), func(k database.Column) string { return sql.Display(k, sql.Ident(k.Name)) }),
		sql.Table(in.Child), values.Among(suspects)(columns), strings.Join(database.Qualify("child", database.Map(child.Key, sql.Ident)), ", "), listedOrphans))
	return database.Map(rows, func(row database.Row) BadRow {
		return badRow(engine.Origin{Table: in.Child.Table, Columns: child.Key, Values: row.Texts(), Note: fmt.Sprintf("foreign key %s would find no row in %s", in.Name, in.Parent)})
	}), err
}

const listedOrphans = 100

// orphans looks twice, because a shadow lags behind its parent. The second
// look finds all shadows at one point of the log.
func (c *Converter) orphans(ctx context.Context, p *pass, key database.ForeignKey) (orphans []database.Key, err error) {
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
			orphans, err = p.keysOf(ctx, c.server.Pool.Session, query, p.rows.Among(suspects)(engine.KeyColumns(p.Key())), listedOrphans)
			return err
		})
		if err != nil || len(orphans) > 0 || len(suspects) < suspectBatch {
			return orphans, err
		}
	}
}
