package mapconvert

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// hold copies some rows of a source aside and drains, while the source is held. So the
// table that it returns and the outputs are of one instant, at the keys that it returns.
func (v *Verification) hold(ctx context.Context, p *pass, keys []database.Key) (database.Name, database.Filter, error) {
	among := p.rows.Among(keys)
	if v.engine.IsInner(p.Input) { // only the redo writes it
		return p.Input, among, v.drain(ctx)
	}
	sql, source, name := v.server.SQL, v.engine.Table(p.Input), v.engine.Swap.Workspace.Name("sample"+strconv.Itoa(p.n))
	if err := v.server.Pool.Exec(ctx, sql.Create(source.Layout(name)), "DELETE FROM "+sql.Table(name)); err != nil {
		return name, nil, err
	}
	columns := database.Names(source.Columns)
	copyAside := sql.Insert(name, columns, fmt.Sprintf("SELECT %s FROM %s WHERE %s", database.List(columns, sql.Ident), sql.Table(p.Input), p.rows.Condition(among)))
	if v.engine.Swap.Tapped {
		steady, err := v.steady(ctx, p, among, copyAside)
		return name, steady, err
	}
	hold := database.Hold{Table: p.Input, Also: append(v.engine.Swap.Ancestors(p.Input), name), Budget: v.budget, CatchUp: v.CatchUp}
	drain, wait := v.Drainer(ctx)
	if v.mending != nil { // bad rows may be what it is there to mend
		drain, wait = detached(ctx, func(ctx context.Context) error { return v.settled(ctx, func() error { return nil }) })
	}
	defer wait()
	return name, among, v.server.Locks.Hold(ctx, hold, func(limited context.Context, s database.Session) error {
		if err := s.Exec(limited, copyAside); err != nil {
			return err
		}
		return drain(limited)
	})
}

// steady does without a lock, which would take the triggers' tables too. They tell which
// keys have changed since the drain, and those are redone whole in any case.
func (v *Verification) steady(ctx context.Context, p *pass, among database.Filter, copyAside string) (database.Filter, error) {
	sql, source := v.server.SQL, v.engine.Table(p.Input)
	source.Columns = source.KeyColumns()
	busy := source.Layout(v.engine.Swap.Workspace.Name("busy" + strconv.Itoa(p.n)))
	steady := func(columns []string) string {
		return fmt.Sprintf("%s AND (%s) NOT IN (SELECT * FROM %s)", among(columns), strings.Join(columns, ", "), sql.Table(busy.Name))
	}
	return steady, v.drained(ctx, func() error {
		return v.server.Pool.Exec(ctx, sql.Create(busy), "DELETE FROM "+sql.Table(busy.Name), copyAside, sql.Insert(busy.Name, source.Key, v.buffer.Uncollected(p.Input)))
	})
}

// sample settles a batch of suspects for good.
func (v *Verification) sample(ctx context.Context, p *pass) error {
	batch := v.suspects[:min(len(v.suspects), suspectBatch)]
	name, keys, err := v.hold(ctx, p, batch)
	if err != nil {
		return err
	}
	if v.mending != nil {
		return v.mend(ctx, p, name, batch)
	}
	const shown = 5
	differing, err := v.compare(ctx, p, name, keys, shown)
	switch {
	case database.BlamesRows(err):
		return v.mismatch(p, "at a row that does not convert ("+err.Error()+")")
	case err != nil:
		return err
	case len(differing) > 0:
		return v.mismatch(p, "at "+v.describe(ctx, p, differing))
	}
	v.suspects, v.stubborn = v.suspects[len(batch):], false
	return nil
}
