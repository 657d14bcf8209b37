package mapconvert

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// expression compiles an entry of set.
func (r *reshaping) expression(ctx context.Context, text config.Text, to database.Column) (engine.Value, error) {
	expr, err := r.read(text)
	if err != nil {
		return engine.Value{}, err
	}
	value, err := r.typed(ctx, expr, to, r.input.Columns)
	if err != nil {
		return value, err
	}
	return value, r.try(ctx, text, "("+value.SQL+") IS NULL")
}

// condition compiles where.
func (r *reshaping) condition(ctx context.Context, text config.Text) (engine.Value, error) {
	expr, err := r.read(text)
	if err != nil {
		return engine.Value{}, err
	}
	value := engine.Value{SQL: "(" + expr.String() + ")"}
	if err := r.try(ctx, text, value.SQL); err != nil {
		return value, err
	}
	volatile, err := r.Catalog.Volatile(ctx, expr)
	if volatile {
		value.SQL = "CASE WHEN " + value.SQL + " THEN 1 ELSE 0 END"
		value.Type, value.Once = r.SQL.Own("kept", database.OwnInteger), r.once(mentioned(expr, r.input.Columns))
	}
	return value, err
}

// using compiles a USING clause, which has the new names for the old values.
func (r *reshaping) using(ctx context.Context, expr sqltext.Tokens, to database.Column) (engine.Value, error) {
	text := r.step.Alter[0]
	if i := slices.IndexFunc(r.ddl.Clauses, func(c sqltext.Tokens) bool { return strings.HasSuffix(c.String(), expr.String()) }); i >= 0 {
		text = r.ddl.places[i]
	}
	var reads []database.Column
	var renamed []string
	for _, name := range slices.Sorted(maps.Keys(r.ddl.inputs)) {
		if from := r.ddl.inputs[name]; expr.Mentions(name) {
			reads, renamed = append(reads, from), append(renamed, r.SQL.Ident(from.Name)+" AS "+r.SQL.Ident(name))
		}
	}
	sql := "(" + expr.String() + ")"
	if len(r.ddl.Rename) > 0 && len(reads) > 0 {
		sql = fmt.Sprintf("(SELECT %s FROM (SELECT %s) AS %s)", sql, strings.Join(renamed, ", "), r.SQL.Ident(r.alias))
	}
	value, err := r.value(ctx, expr, sql, to, reads)
	if err != nil {
		return value, err
	}
	return value, r.try(ctx, text, "("+value.SQL+") IS NULL")
}

// typed gives an expression over some columns the type of an output.
func (r *reshaping) typed(ctx context.Context, expr sqltext.Tokens, to database.Column, over []database.Column) (engine.Value, error) {
	sql := expr.String()
	if len(expr) > 1 {
		sql = "(" + sql + ")"
	}
	return r.value(ctx, expr, sql, to, mentioned(expr, over))
}

func (r *reshaping) value(ctx context.Context, expr sqltext.Tokens, sql string, to database.Column, reads []database.Column) (engine.Value, error) {
	value := engine.Value{SQL: sql, Type: to.As(to.Name), Loose: true}
	if cast, exact := r.SQL.Cast(sql, to); exact || strings.EqualFold(sql, "NULL") {
		value.SQL, value.Loose = cast, false
	}
	volatile, err := r.Catalog.Volatile(ctx, expr)
	if volatile {
		if expr.Mentions(r.alias) { // it may read the whole row
			reads = r.input.Columns
		}
		value.Loose, value.Once = false, r.once(reads)
	}
	return value, err
}

func (r *reshaping) once(reads []database.Column) *engine.Once {
	r.serial++
	return &engine.Once{Table: r.plan.Swap.Workspace.Name("once" + strconv.Itoa(r.serial)), Reads: reads}
}

func mentioned(expr sqltext.Tokens, columns []database.Column) []database.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c database.Column) bool { return !expr.Mentions(c.Name) })
}

// read lexes an expression of the file.
func (r *reshaping) read(text config.Text) (sqltext.Tokens, error) {
	expr, err := r.SQL.Syntax().Fragment(text.Value)
	switch {
	case err != nil:
		return nil, text.Errorf("cannot read this expression: %w", err)
	case len(expr.Split()) > 1:
		return nil, text.Errorf("this is a list; write one expression")
	case !expr.Has("SELECT", "TABLE"):
		return expr, nil
	}
	// The swap locks these tables, and the last changes are converted under its locks.
	for _, t := range r.tracks {
		keys := slices.Concat(t.survey.ForeignKeys, r.altered.Table.ForeignKeys)
		for _, locked := range append(database.Map(keys, func(k database.ForeignKey) database.Name { return k.Parent }), t.survey.Name) {
			if readsTable(expr, locked.Table) {
				return nil, text.Errorf("a subquery cannot read %s, which the swap locks; copy what it needs to another table first", locked)
			}
		}
	}
	r.plan.Warnings = append(r.plan.Warnings, text.Errorf("a subquery runs once per row; later changes to the tables that it reads are not followed").Error())
	return expr, nil
}

// readsTable tells a table's name from the same word as a column's qualifier.
func readsTable(expr sqltext.Tokens, table string) bool {
	for i, token := range expr {
		if strings.EqualFold(token.Value, table) && !expr.At(i+1).Is(".") {
			return true
		}
	}
	return false
}

// try lets the server judge an expression. In WHERE it refuses aggregates and
// the like, whose value would depend on the batch.
func (r *reshaping) try(ctx context.Context, text config.Text, condition string) error {
	err := r.rehearsal.Try(ctx, fmt.Sprintf("SELECT 1 FROM %s AS %s WHERE %s", r.SQL.Table(r.probe), r.SQL.Ident(r.alias), condition))
	if err != nil {
		return text.Errorf("the server refuses %q: %w; an expression sees one row of the step's input, with the columns %s",
			text.Value, err, strings.Join(database.Names(r.input.Columns), ", "))
	}
	return nil
}
