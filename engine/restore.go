package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// Restoring makes a reshape keep a retired table current. That table is full from
// the start, and has columns and rows that its input knows nothing of.
type Restoring struct {
	// Aside holds the Lost columns of a row from when it is taken out until it is put back.
	Aside database.Name `json:"aside"`
	Lost  []string      `json:"lost,omitempty"`
	// Dropped, if set, lists the keys of rows that the migration left out. They are never touched.
	Dropped database.Name `json:"dropped,omitzero"`
	// Partial means that the input lacks rows without their being deleted.
	Partial bool `json:"partial,omitempty"`
}

// aside describes that table, if there is a need for it.
func (r *reshape) aside() []database.Layout {
	if r.Restore == nil || len(r.Restore.Lost) == 0 {
		return nil
	}
	kept := r.output
	kept.Columns, kept.Key = r.output.Named(slices.Concat(r.Holds, r.Restore.Lost)), r.Holds
	return []database.Layout{kept.Layout(r.Restore.Aside)}
}

// touchable leaves the keys of dropped rows out of a query for keys.
func (r *reshape) touchable(keys string) string {
	if r.Restore == nil || r.Restore.Dropped == (database.Name{}) {
		return keys
	}
	return fmt.Sprintf("SELECT * FROM (%s) AS touchable WHERE (SELECT 1 FROM %s AS dropped WHERE %s) IS NULL",
		keys, r.sql.Table(r.Restore.Dropped), database.Equal(database.Qualify("dropped", r.holds()), database.Qualify("touchable", r.keys())))
}

// takeOut is remove for a retired table.
func (r *reshape) takeOut(ctx context.Context, s database.Session, rows Rows) error {
	keys := r.touchable(r.selectKeys(rows))
	statements := database.Map(r.aside(), func(aside database.Layout) string {
		return r.sql.Merge(aside, "SELECT * FROM ("+r.engine.matches(r.engine.idents("hit", database.Names(aside.Columns)), r.output.Name, r.Holds, keys, r.keys())+") AS leaving WHERE TRUE", true)
	})
	return s.Exec(ctx, append(statements, r.sql.DeleteMatched(r.output.Name, keys, matching(r.holds(), r.keys())))...)
}

// restore is Redo for a retired table.
func (r *reshape) restore(ctx context.Context, s database.Session, batch Batch) error {
	if r.Restore.Partial {
		batch.All = batch.Live
	}
	if err := r.takeOut(ctx, s, batch.All); err != nil {
		return err
	}
	if err := r.Populate(ctx, s, batch.Live); err != nil {
		return err
	}
	return s.Exec(ctx, database.Map(r.aside(), func(aside database.Layout) string {
		return r.sql.DeleteMatched(aside.Name, r.selectKeys(batch.All), matching(r.holds(), r.keys()))
	})...)
}
