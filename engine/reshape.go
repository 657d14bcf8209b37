package engine

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Reshape runs each row of its input through stages. That is the whole of a
// reshape, a divide and a union, and the rows' own part of a join and a split.
type Reshape struct {
	Stages []Stage `json:"stages"`
	// Holds lists the output's columns that have the input's key, and are NULL
	// in the rows of other operators. If there are none, a table records which
	// rows each key became.
	Holds []string `json:"holds,omitempty"`
	// Hidden means that Holds are bookkeeping columns, which no stage fills.
	Hidden bool `json:"hidden,omitempty"`
	// Repeats means that the output may have several rows for a key.
	Repeats bool `json:"repeats,omitempty"`
	// Verbatim names the input column behind each output column that has its values.
	Verbatim map[string]string `json:"verbatim,omitempty"`
	// NotNull lists the columns in which the server would take a NULL without
	// an error, and store something else.
	NotNull []string `json:"not_null,omitempty"`
	// Restore is set if the output is a retired table.
	Restore *Restoring `json:"restore,omitempty"`
}

type reshape struct {
	Reshape
	pipeline
	output   database.Table
	keyMap   database.Name
	columns  []database.Column // those of the output that the stages fill
	watchers []watcher
}

func newReshape(e Engine, n int) *reshape {
	spec := e.Operators[n]
	stages, output := spec.Reshape.Stages, e.Table(spec.Output)
	return &reshape{
		Reshape:  *spec.Reshape,
		pipeline: pipeline{engine: e, sql: e.SQL, source: e.Table(spec.Input), stages: stages, scratch: e.scratch("stage", n), repeats: spec.Reshape.Repeats},
		output:   output, keyMap: e.own("keys", n), watchers: e.watchers(n),
		columns: slices.DeleteFunc(slices.Clone(output.Columns), func(c database.Column) bool {
			return c.Generated != "" || !slices.ContainsFunc(stages[len(stages)-1].Outputs, func(o Output) bool { return o.Name == c.Name })
		}),
	}
}

func (r *reshape) Key() []database.Column { return r.source.KeyColumns() }

func (r *reshape) mapped() bool { return len(r.Holds) == 0 }

func (r *reshape) Tables() []database.Layout {
	layouts := append(database.Map(r.volatile(), r.memory), r.aside()...)
	if r.mapped() {
		layout := database.Layout{Name: r.keyMap, Key: r.keys(), Secured: r.source.Secured, Columns: append(numbered("k", r.source.KeyColumns()), numbered("n", r.output.KeyColumns())...)}
		if r.Repeats {
			layout.Key = database.Names(layout.Columns)
		}
		layouts = append(layouts, layout)
	}
	return layouts
}

// newKeys names the key map's columns for the output's key.
func (r *reshape) newKeys() []string { return database.Names(numbered("n", r.output.KeyColumns())) }

func (r *reshape) outputKey() []string { return database.Map(r.output.Key, r.sql.Ident) }
func (r *reshape) holds() []string     { return database.Map(r.Holds, r.sql.Ident) }

func (r *reshape) writing() purpose { return purpose{writes: true, stored: r.mapped()} }

func (r *reshape) ToWrite() []string {
	statements := r.setup(r.writing())
	if r.Restore != nil { // whose copy is a comparison
		statements = append(statements, r.ToCompare()...)
	}
	for _, w := range r.watchers {
		statements = append(statements, w.setup()...)
	}
	return statements
}

func (r *reshape) Ordered() bool {
	return r.Restore != nil || slices.ContainsFunc(r.volatile(), func(v Value) bool {
		return v.Type.Numbered || strings.Contains(strings.ToLower(v.SQL), "nextval")
	})
}

func (r *reshape) Populate(ctx context.Context, s database.Session, rows Rows) error {
	return r.store(ctx, s, rows, false)
}

// store writes what comes of some rows, over those of their keys if it is to overwrite.
func (r *reshape) store(ctx context.Context, s database.Session, rows Rows, overwrite bool) error {
	query, err := r.run(ctx, s, rows, r.writing())
	if err != nil {
		return err
	}
	result := scope{alias: "_refit_result", input: query, where: "TRUE"}
	for _, column := range r.NotNull {
		guard := Guard{SQL: r.sql.Ident(column) + " IS NULL", Reason: fmt.Sprintf("Column '%s' cannot be null", column)}
		if err := r.check(ctx, s, guard, result); err != nil {
			return err
		}
	}
	names := database.Names(r.columns)
	values := database.Map(names, r.sql.Ident)
	if r.Hidden {
		names, values = append(names, r.Holds...), append(values, r.keys()...)
	}
	if overwrite {
		return s.Exec(ctx, r.sql.Merge(database.Layout{Name: r.output.Name, Columns: r.columns, Key: r.output.Key}, result.selects(values...), true))
	}
	statements := []string{r.sql.Insert(r.output.Name, names, result.selects(values...))}
	if r.mapped() {
		statements = append(statements, r.sql.Insert(r.keyMap, append(r.keys(), r.newKeys()...), result.selects(append(r.keys(), r.outputKey()...)...)))
	}
	return s.Exec(ctx, statements...)
}

// overwrites reports whether each row has one of the output, and can collide with no other.
// Updating that spares the indexes whose columns have not changed.
func (r *reshape) overwrites() bool {
	writers := slices.DeleteFunc(slices.Clone(r.engine.Operators), func(s Spec) bool { return s.Output != r.output.Name })
	rivals := slices.DeleteFunc(slices.Clone(r.output.Indexes), func(i database.Index) bool { return !i.Unique })
	return len(writers) == 1 && len(rivals) == 1 && len(r.watchers) == 0 && !r.Repeats && !r.Hidden && !r.mapped() && slices.Equal(r.Holds, r.output.Key) &&
		!slices.ContainsFunc(r.stages, Stage.filters) && len(r.columns) > len(r.Holds) &&
		!slices.ContainsFunc(r.columns, func(c database.Column) bool { return c.Identity && !slices.Contains(r.Holds, c.Name) })
}

// Redo deletes before it inserts, so rows of one batch can trade unique values.
func (r *reshape) Redo(ctx context.Context, s database.Session, batch Batch) error {
	if r.Restore != nil {
		return r.restore(ctx, s, batch)
	}
	stale, overwrite := batch.All, r.overwrites()
	if overwrite {
		stale = batch.Deleted
	}
	if err := r.remove(ctx, s, stale); err != nil {
		return err
	}
	if err := r.forget(ctx, s, batch.Deleted); err != nil {
		return err
	}
	if err := r.store(ctx, s, batch.Live, overwrite); err != nil {
		return err
	}
	return r.tell(ctx, s, batch.All, func(w watcher) []string { return append(w.arrived(r.written(batch.Live)), w.settle()...) })
}

func (r *reshape) Clear(ctx context.Context, s database.Session, rows Rows) error {
	switch {
	case r.Restore == nil:
	case r.Restore.Partial: // if the entry became a delete, nothing would put its row back
		return nil
	default:
		return r.takeOut(ctx, s, rows)
	}
	if err := r.remove(ctx, s, rows); err != nil {
		return err
	}
	return r.tell(ctx, s, rows, watcher.settle)
}

// written selects what came of the rows' keys, in an output that holds them.
func (r *reshape) written(rows Rows) string {
	return r.engine.matches([]string{"hit.*"}, r.output.Name, r.Holds, r.selectKeys(rows), r.keys())
}

func (r *reshape) remove(ctx context.Context, s database.Session, rows Rows) error {
	if err := r.tell(ctx, s, rows, func(w watcher) []string { return w.leaving(r.written(rows)) }); err != nil {
		return err
	}
	keys := r.selectKeys(rows)
	if !r.mapped() {
		return s.Exec(ctx, r.sql.DeleteMatched(r.output.Name, keys, matching(r.holds(), r.keys())))
	}
	became := r.engine.matches(r.newKeys(), r.keyMap, r.keys(), keys, r.keys())
	return s.Exec(ctx,
		r.sql.DeleteMatched(r.output.Name, became, matching(r.outputKey(), r.newKeys())),
		r.sql.DeleteMatched(r.keyMap, keys, matching(r.keys(), r.keys())))
}

func (r *reshape) Reset(ctx context.Context, s database.Session) error {
	statements := []string{r.sql.Empty(r.output.Name)}
	if r.mapped() {
		statements = append(statements, r.sql.Empty(r.keyMap))
	}
	return s.Exec(ctx, statements...)
}
