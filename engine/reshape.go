package engine

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Reshape turns each row of a source into at most one row of a shadow.
type Reshape struct {
	Stages []Stage `json:"stages"`
	// Rekeyed means that the shadow's key is not the source's. A table then
	// records which row each source key became.
	Rekeyed bool `json:"rekeyed,omitempty"`
	// NotNull lists the columns in which the server would take a NULL without
	// an error, and store something else.
	NotNull []string `json:"not_null,omitempty"`
}

type reshape struct {
	Reshape
	pipeline
	shadow  database.Table
	keyMap  database.Name
	columns []database.Column // those of the shadow that are written
}

func newReshape(sql database.Dialect, swap database.Swap, spec Spec) *reshape {
	n := strconv.Itoa(spec.Shadow)
	shadow := swap.Shadows[spec.Shadow].Table
	return &reshape{
		Reshape: *spec.Reshape,
		pipeline: pipeline{
			sql: sql, source: swap.Sources[spec.Source].Table, stages: spec.Reshape.Stages,
			scratch: database.ReservedPrefix + swap.Workspace.ID + "_" + n,
		},
		shadow:  shadow,
		keyMap:  swap.Workspace.Name("keys" + n),
		columns: slices.DeleteFunc(slices.Clone(shadow.Columns), func(c database.Column) bool { return c.Generated != "" }),
	}
}

func (r *reshape) Tables() []database.Layout {
	layouts := database.Map(r.volatile(), r.memory)
	if r.Rekeyed {
		columns := append(numbered("k", r.source.KeyColumns()), numbered("n", r.shadow.KeyColumns())...)
		layouts = append(layouts, database.Layout{Name: r.keyMap, Key: r.keys(), Columns: columns})
	}
	return layouts
}

// newKeys names the key map's columns for the shadow's key.
func (r *reshape) newKeys() []string { return database.Names(numbered("n", r.shadow.KeyColumns())) }

func (r *reshape) shadowKey() []string { return database.Map(r.shadow.Key, r.sql.Ident) }

func (r *reshape) writing() purpose { return purpose{writes: true, stored: r.Rekeyed} }

func (r *reshape) ToWrite() []string { return r.setup(r.writing()) }

func (r *reshape) Ordered() bool {
	return slices.ContainsFunc(r.volatile(), func(v Value) bool {
		return v.Type.Numbered || strings.Contains(strings.ToLower(v.SQL), "nextval")
	})
}

func (r *reshape) Populate(ctx context.Context, s database.Session, rows Rows) error {
	query, err := r.run(ctx, s, rows, r.writing())
	if err != nil {
		return err
	}
	result := scope{alias: "_refit_result", input: query, where: "TRUE"}
	for _, column := range r.NotNull {
		null, err := s.Exists(ctx, result.selects("1")+" AND "+r.sql.Ident(column)+" IS NULL LIMIT 1")
		if err != nil {
			return err
		}
		if null {
			return &database.Error{Fault: database.FaultValue, Message: fmt.Sprintf("Column '%s' cannot be null", column)}
		}
	}
	names := database.Names(r.columns)
	statements := []string{r.sql.Insert(r.shadow.Name, names, result.selects(database.Map(names, r.sql.Ident)...))}
	if r.Rekeyed {
		statements = append(statements, r.sql.Insert(r.keyMap, append(r.keys(), r.newKeys()...), result.selects(append(r.keys(), r.shadowKey()...)...)))
	}
	return s.Exec(ctx, statements...)
}

// Redo deletes before it inserts, so rows of one batch can trade unique values.
func (r *reshape) Redo(ctx context.Context, s database.Session, batch Batch) error {
	if err := r.Clear(ctx, s, batch.All); err != nil {
		return err
	}
	if err := r.forget(ctx, s, batch.Deleted); err != nil {
		return err
	}
	return r.Populate(ctx, s, batch.Live)
}

func (r *reshape) Clear(ctx context.Context, s database.Session, rows Rows) error {
	keys := r.selectKeys(rows)
	if !r.Rekeyed {
		return s.Exec(ctx, r.sql.DeleteMatched(r.shadow.Name, keys, matching(r.shadowKey(), r.keys())))
	}
	became := fmt.Sprintf("SELECT %s FROM (%s) AS batch JOIN %s AS k ON %s", strings.Join(r.newKeys(), ", "), keys,
		r.sql.Table(r.keyMap), database.Equal(database.Qualify("k", r.keys()), database.Qualify("batch", r.keys())))
	return s.Exec(ctx,
		r.sql.DeleteMatched(r.shadow.Name, became, matching(r.shadowKey(), r.newKeys())),
		r.sql.DeleteMatched(r.keyMap, keys, matching(r.keys(), r.keys())))
}

func (r *reshape) Reset(ctx context.Context, s database.Session) error {
	statements := []string{r.sql.Empty(r.shadow.Name)}
	if r.Rekeyed {
		statements = append(statements, r.sql.Empty(r.keyMap))
	}
	return s.Exec(ctx, statements...)
}
