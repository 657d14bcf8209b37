package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// reshaping is one reshape step on its way to being stages.
type reshaping struct {
	*scope
	step    *config.Reshape
	ddl     alteration
	altered database.Altered
	set     map[string]config.Text
	where   *engine.Value
	values  []engine.Output // of the first stage
	empty   bool            // its sources have no rows yet
}

// reshape applies a step to a draft, and adds the stages that do the same to rows.
func (c *compiler) reshape(ctx context.Context, s *step) (err error) {
	in, out := s.in[0], s.out[0]
	r := &reshaping{step: s.Reshape, set: map[string]config.Text{}}
	if r.scope, err = c.scopeOf(ctx, in); err != nil {
		return locate(r.step.Table, err)
	}
	if r.ddl, err = c.readAlteration(in.shape, r.step); err != nil {
		return err
	}
	r.ddl.Parent = func(name database.Name) (database.Name, error) {
		parent, found, err := c.look(ctx, name, s.live)
		if parent == nil {
			return found, err
		}
		return c.parentOf(ctx, parent)
	}
	if r.altered, err = in.draft.Alter(ctx, r.ddl.Alteration); err != nil {
		return r.ddl.blame(r.step, err)
	}
	r.keys = r.altered.Table.ForeignKeys
	if err := r.matchColumns(); err != nil {
		return err
	}
	if err := r.vetCounters(in); err != nil {
		return err
	}
	r.empty = r.rowsOf(in) == 0
	stages, generated, err := r.stages(ctx)
	if err != nil {
		return err
	}

	s.reshaped, r.where, r.values = r, stages[0].Where, stages[0].Outputs
	kept, intact := lineage{}, lineage{}
	for name, from := range r.ddl.inputs {
		column, _ := r.altered.Table.Column(name)
		if kept[name] = from.Name; !r.computes(column) && c.SQL.Preserves(from, column) {
			intact[name] = from.Name
		}
	}
	out.draft, out.shape, out.strands = in.draft, r.altered.Table, c.extend(in, intact, stages...)
	for i := range out.strands {
		out.strands[i].generated = generated
	}
	out.descend(in, kept, allRights)
	out.computed = slices.Concat(in.computed, slices.Collect(maps.Keys(r.set)))
	return nil
}

// matchColumns pairs the altered table's columns with their inputs and set expressions.
func (r *reshaping) matchColumns() error {
	var problems []error
	names, inputs := database.Names(r.altered.Table.Columns), map[string]database.Column{}
	for _, name := range slices.Sorted(maps.Keys(r.ddl.inputs)) {
		exact, err := r.find("column", config.Text{Value: name}, names)
		if inputs[exact] = r.ddl.inputs[name]; err != nil {
			problems = append(problems, r.step.Table.Errorf("column %q would vanish with its data; if you mean that, list it under drop or rename", name))
		}
	}
	r.ddl.inputs = inputs
	for _, pair := range r.step.Set {
		name, err := r.find("column", pair.Key, names)
		column, _ := r.altered.Table.Column(name)
		switch _, twice := r.set[name]; {
		case err != nil:
			problems = append(problems, fmt.Errorf("%w (set takes the new names, and a new column needs ADD COLUMN under alter)", err))
		case column.Generated != "":
			problems = append(problems, pair.Key.Errorf("%q is a generated column, which takes no value; remove it from set", name))
		case twice || r.altered.Using[name] != nil:
			problems = append(problems, pair.Key.Errorf("%q gets its value twice, from set or USING; keep one", name))
		default:
			r.set[name] = pair.Value
		}
	}
	for _, name := range slices.Concat(names, database.Names(r.input.Columns)) {
		at := r.step.Table
		if at.Value = name; vetName(at) != nil {
			problems = append(problems, vetName(at))
			break
		}
	}
	return errors.Join(problems...)
}

// rowsOf estimates the rows of a relation's sources.
func (c *compiler) rowsOf(r *relation) (rows int64) {
	for _, a := range r.ancestors {
		if s := c.sourceNamed(a.name); s != nil {
			rows += s.Rows
		}
	}
	return rows
}

// vetCounters refuses a new column whose counter cannot number the rows that are there.
func (r *reshaping) vetCounters(in *relation) error {
	columns := r.altered.Table.Columns
	for _, column := range columns {
		if _, kept := r.ddl.inputs[column.Name]; kept {
			continue
		}
		if i := slices.IndexFunc(columns, func(c database.Column) bool { return c.Identity && c.Name != column.Name }); column.Identity && i >= 0 {
			return r.step.Table.Errorf("%q would be a second identity column, beside %q; give it a sequence and a DEFAULT instead", column.Name, columns[i].Name)
		}
		if rows := r.rowsOf(in); column.Room > 0 && column.Room < rows && !r.computes(column) && r.step.Where.Value == "" && !in.derived {
			return r.step.Table.Errorf("the counter of %q would be exhausted: its maximum leaves %d values for %d rows; give it a wider type or more room", column.Name, column.Room, rows)
		}
	}
	return nil
}

// computes reports whether a column's value comes from an expression.
func (r *reshaping) computes(column database.Column) bool {
	_, set := r.set[column.Name]
	return set || r.altered.Using[column.Name] != nil || column.Generated != ""
}

// stages returns one stage over the input, then one for each column whose
// value the server would derive from other new columns. It counts those at the end
// that are for generated columns.
func (r *reshaping) stages(ctx context.Context) (stages []engine.Stage, generated int, err error) {
	first := engine.Stage{Alias: r.alias}
	var problems []error
	if r.step.Where.Value != "" {
		where, err := r.condition(ctx, r.step.Where)
		first.Where, problems = &where, append(problems, err)
	}
	var derived []database.Column
	for _, column := range r.altered.Table.Columns {
		if r.derivation(column) != nil {
			derived = append(derived, column)
			continue
		}
		value, err := r.valueOf(ctx, column)
		first.Outputs, problems = append(first.Outputs, engine.Output{Name: column.Name, Value: value}), append(problems, err)
	}
	stages = []engine.Stage{first}
	for _, column := range derived {
		known := database.Map(stages[len(stages)-1].Outputs, func(o engine.Output) database.Column { return o.Type.As(o.Name) })
		value, err := r.typed(ctx, r.derivation(column), column, known)
		outputs := database.Map(known, func(c database.Column) engine.Output { return engine.Output{Name: c.Name, Value: r.passed(c, c)} })
		stages = append(stages, engine.Stage{Alias: r.alias, Outputs: append(outputs, engine.Output{Name: column.Name, Value: value})})
		if problems, generated = append(problems, err), generated+1; column.Generated == "" {
			generated = 0
		}
	}
	return stages, generated, errors.Join(problems...)
}

// derivation is the expression of a generated column, or the default of a new
// column if that reads other columns. For any other column it is nil.
func (r *reshaping) derivation(column database.Column) sqltext.Tokens {
	_, kept := r.ddl.inputs[column.Name]
	expr, _ := r.SQL.Syntax().Lex(cmp.Or(column.Generated, column.Default))
	readsColumns := slices.ContainsFunc(expr, func(t sqltext.Token) bool {
		_, known := r.altered.Table.Column(t.Value)
		return known && t.Kind == sqltext.Quoted
	})
	if column.Generated != "" || (!kept && !r.computes(column) && readsColumns) {
		return expr
	}
	return nil
}

// valueOf gives a column what the server's own ALTER would, unless the step sets it.
func (r *reshaping) valueOf(ctx context.Context, column database.Column) (engine.Value, error) {
	if text, set := r.set[column.Name]; set {
		return r.expression(ctx, text, column)
	}
	if using := r.altered.Using[column.Name]; using != nil {
		return r.using(ctx, using, column)
	}
	if from, kept := r.ddl.inputs[column.Name]; kept {
		return r.retyped(r.step.Table, from, column)
	}
	switch {
	case column.Numbered:
		value := engine.Value{SQL: "NULL", Type: column.As(column.Name), Once: r.once(nil)}
		value.Type.Numbered = true
		return value, nil
	case column.Default == "" && column.NotNull && !r.empty:
		return engine.Value{}, r.step.Table.Errorf("the new column %q is NOT NULL and has no value; give it a DEFAULT, or an expression under set", column.Name)
	}
	expr, _ := r.SQL.Syntax().Lex(cmp.Or(column.Default, "NULL"))
	return r.typed(ctx, expr, column, nil)
}

// retyped is what the server's own ALTER makes of an input column's value.
func (r *scope) retyped(at config.Text, from, to database.Column) (engine.Value, error) {
	value, known := r.passed(from, to), true
	if value.Loose {
		value.SQL, known = r.SQL.Retype(value.SQL, from, to)
	}
	if !known {
		return value, at.Errorf("the server has more than one way to turn %s into %s; give %q an expression under set", from.Type, to.Type, to.Name)
	}
	return value, nil
}

// passed is an input column's value in the type of an output.
func (c *compiler) passed(from, to database.Column) engine.Value {
	value := engine.Value{SQL: c.SQL.Ident(from.Name), Type: to.As(to.Name)}
	if cast, exact := c.SQL.Cast(value.SQL, to); !from.SameType(to) && (exact || c.SQL.Preserves(from, to)) {
		value.SQL = cast
	} else {
		value.Loose = !from.SameType(to)
	}
	return value
}
