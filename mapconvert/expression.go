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

// scope is the rows that a step's expressions see.
type scope struct {
	*compiler
	input database.Table
	alias string
	probe database.Name         // an empty table with the input's columns
	keys  []database.ForeignKey // that the step's result will have
}

func (c *compiler) scopeOf(ctx context.Context, in *relation) (*scope, error) {
	c.serial++
	r := &scope{compiler: c, input: in.shape, alias: in.name.Table, probe: database.Name{Table: fmt.Sprintf("%sprobe%d", database.ReservedPrefix, c.serial)}}
	return r, c.rehearsal.Try(ctx, c.SQL.Scratch(r.input.Layout(r.probe))...)
}

// expression compiles an entry of set.
func (r *scope) expression(ctx context.Context, text config.Text, to database.Column) (engine.Value, error) {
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

// condition compiles where, or the condition of a part.
func (r *scope) condition(ctx context.Context, text config.Text) (engine.Value, error) {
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
		value = r.counted(value)
		value.Once = r.once(mentioned(expr, r.input.Columns))
	}
	return value, err
}

// counted turns a condition into 1 or 0.
func (r *scope) counted(condition engine.Value) engine.Value {
	return engine.Value{SQL: "CASE WHEN " + condition.SQL + " THEN 1 ELSE 0 END", Type: r.SQL.Own("kept", database.OwnInteger)}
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
func (r *scope) typed(ctx context.Context, expr sqltext.Tokens, to database.Column, over []database.Column) (engine.Value, error) {
	sql := expr.String()
	if len(expr) > 1 {
		sql = "(" + sql + ")"
	}
	return r.value(ctx, expr, sql, to, mentioned(expr, over))
}

func (r *scope) value(ctx context.Context, expr sqltext.Tokens, sql string, to database.Column, reads []database.Column) (engine.Value, error) {
	value := engine.Value{SQL: sql, Type: to.As(to.Name), Loose: true}
	if cast, exact := r.SQL.Cast(sql, to); exact || strings.EqualFold(sql, "NULL") {
		value.SQL, value.Loose = cast, false
	}
	volatile, err := r.Catalog.Volatile(ctx, expr)
	if volatile {
		value.Loose, value.Once = false, r.once(reads)
	}
	return value, err
}

func (r *scope) once(reads []database.Column) *engine.Once {
	r.serial++
	return &engine.Once{Table: r.plan.Swap.Workspace.Name("once" + strconv.Itoa(r.serial)), Reads: reads}
}

func mentioned(expr sqltext.Tokens, columns []database.Column) []database.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c database.Column) bool { return !expr.Mentions(c.Name) })
}

// read lexes an expression of the file.
func (r *scope) read(text config.Text) (sqltext.Tokens, error) {
	expr, err := r.SQL.Syntax().Fragment(text.Value)
	switch {
	case err != nil:
		return nil, text.Errorf("cannot read this expression: %w", err)
	case len(expr.Split()) > 1:
		return nil, text.Errorf("this is a list; write one expression")
	case r.readsWholeRow(expr):
		return nil, text.Errorf("an expression cannot use the whole row of %s; name its columns", r.alias)
	case !expr.Has("SELECT", "TABLE"):
		return expr, nil
	}
	// The swap locks these tables, and the last changes are converted under its locks.
	for _, s := range r.sources {
		keys := slices.Concat(s.ForeignKeys, r.keys)
		for _, locked := range append(database.Map(keys, func(k database.ForeignKey) database.Name { return k.Parent }), s.Name) {
			if readsTable(expr, locked.Table) {
				return nil, text.Errorf("a subquery cannot read %s, which the swap locks; copy what it needs to another table first", locked)
			}
		}
	}
	r.warn(text, "a subquery runs once per row; later changes to the tables that it reads are not followed")
	return expr, nil
}

// readsWholeRow finds the input's name used as a value, which would show refit's own columns.
func (r *scope) readsWholeRow(expr sqltext.Tokens) bool {
	if _, isColumn := r.input.Column(r.alias); isColumn {
		return false
	}
	for i, token := range expr {
		before, after := expr.At(i-1), expr.At(i+1)
		bare := !after.Is(".", "(") && (i == 0 || before.Is("(", ",")) && !expr.Has("SELECT")
		if token.Value == r.alias && (bare || (after.Is(".") && expr.At(i+2).Is("*"))) {
			return true
		}
	}
	return false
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
func (r *scope) try(ctx context.Context, text config.Text, condition string) error {
	err := r.rehearsal.Try(ctx, fmt.Sprintf("SELECT 1 FROM %s AS %s WHERE %s LIMIT 0", r.SQL.Table(r.probe), r.SQL.Ident(r.alias), condition))
	if err != nil {
		return text.Errorf("the server refuses %q: %w; an expression sees one row of the step's input, with the columns %s",
			text.Value, err, strings.Join(database.Names(r.input.Columns), ", "))
	}
	return nil
}
