package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Stage is a SELECT list and a WHERE clause over the stage before it.
type Stage struct {
	// Alias is the name by which expressions know their input.
	Alias   string   `json:"alias"`
	Where   *Value   `json:"where,omitempty"` // 1 for the rows to keep, if it is remembered
	Outputs []Output `json:"outputs"`
	Guards  []Guard  `json:"guards,omitempty"`
	LookUp  *LookUp  `json:"look_up,omitempty"`
	// Unmatched keeps only the right rows that this one of Graph.Joins must pad.
	Unmatched *int `json:"unmatched,omitempty"`
}

// Volatile reports whether the stage has a value that must be remembered.
func (s Stage) Volatile() bool { return len(pipeline{stages: []Stage{s}}.volatile()) > 0 }

func (s Stage) filters() bool { return s.Where != nil || s.Unmatched != nil }

// Guard makes bad rows of those of a stage's input that meet a condition.
type Guard struct {
	SQL    string `json:"sql"`
	Reason string `json:"reason,omitempty"`
	// Split is the one of Graph.Splits that can give the reason.
	Split *int `json:"split,omitempty"`
}

// Output is a column of a stage.
type Output struct {
	Name string `json:"name"`
	Value
}

// Value is an expression.
type Value struct {
	SQL string `json:"sql"`
	// Type is a plain column that can hold it.
	Type database.Column `json:"type"`
	// Loose values get their type only by being stored.
	Loose bool  `json:"loose,omitempty"`
	Once  *Once `json:"once,omitempty"`
}

// pipeline is stages folded into as few statements as their values allow. Each
// carries the source's key along.
type pipeline struct {
	engine  Engine
	repeats bool // a key may come to have several rows
	sql     database.Dialect
	source  database.Table
	stages  []Stage
	scratch string // starts the names of its temporary tables
}

// purpose is what a pipeline is run for.
type purpose struct {
	writes bool // it may evaluate volatile values
	stored bool // its result must hold still, for more than one statement
	exact  bool // its result must have its final types
}

func (p pipeline) keys() []string { return KeyColumns(p.source.KeyColumns()) }

// temporary describes the table that holds the input of stage n.
func (p pipeline) temporary(n int) database.Layout {
	columns := p.source.Layout(database.Name{}).Columns
	if n > 0 {
		columns = database.Map(p.stages[n-1].Outputs, func(o Output) database.Column { return o.Type.As(o.Name) })
	}
	layout := database.Layout{
		Name:    database.Name{Table: fmt.Sprintf("%s_%d", p.scratch, n)},
		Columns: append(numbered("k", p.source.KeyColumns()), columns...),
	}
	if !p.repeats {
		layout.Key = p.keys()
	}
	return layout
}

func (p pipeline) looksUp() bool {
	return slices.ContainsFunc(p.stages, func(s Stage) bool { return s.LookUp != nil || s.Unmatched != nil })
}

// stores reports whether the input of stage n goes through a temporary table.
// The input of the stage after the last is the result.
func (p pipeline) stores(n int, why purpose) bool {
	if n == 0 { // volatile values take statements of their own, which must all see the same rows
		return why.writes && len(p.volatile()) > 0
	}
	loose := slices.ContainsFunc(p.stages[n-1].Outputs, func(o Output) bool { return o.Loose })
	if n < len(p.stages) {
		return loose
	}
	return why.stored || (loose && why.exact)
}

func (p pipeline) setup(why purpose) []string {
	var statements []string
	for n := range len(p.stages) + 1 {
		if p.stores(n, why) {
			statements = append(statements, p.sql.Scratch(p.temporary(n))...)
		}
	}
	return statements
}

// run returns a query for what comes of some rows: their keys, and the outputs
// of the last stage.
func (p pipeline) run(ctx context.Context, s database.Session, rows Rows, why purpose) (query string, err error) {
	query = p.input(rows)
	for n := 0; err == nil; n++ {
		if p.stores(n, why) {
			layout := p.temporary(n)
			err = s.Exec(ctx, p.sql.Insert(layout.Name, database.Names(layout.Columns), query))
			query = "SELECT * FROM " + p.sql.Table(layout.Name)
		}
		if err != nil || n == len(p.stages) {
			break
		}
		query, err = p.apply(ctx, s, p.stages[n], query, why)
	}
	return query, err
}

func (p pipeline) input(rows Rows) string {
	columns := database.Map(p.source.Columns, func(c database.Column) string {
		if !c.Unlogged || !rows.Logged {
			return p.sql.Ident(c.Name)
		}
		computed, _ := p.sql.Cast("("+c.Generated+")", c)
		return computed + " AS " + p.sql.Ident(c.Name)
	})
	return p.selectKeys(rows, columns...)
}

func (p pipeline) selectKeys(rows Rows, also ...string) string {
	columns := append(aliased(database.Map(p.source.Key, p.sql.Ident), p.keys()), also...)
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s", strings.Join(columns, ", "), p.sql.Table(rows.Table), rows.Where)
}

func (p pipeline) apply(ctx context.Context, s database.Session, stage Stage, input string, why purpose) (string, error) {
	scope := scope{alias: p.sql.Ident(stage.Alias), input: input, where: "TRUE"}
	for _, guard := range stage.Guards {
		if !why.writes {
			break
		}
		if err := p.check(ctx, s, guard, scope); err != nil {
			return "", err
		}
	}
	if l := stage.LookUp; l != nil {
		table := l.Table
		if !why.writes {
			table = cmp.Or(l.Settled, table)
		}
		scope.joined = fmt.Sprintf(" LEFT JOIN %s AS %s ON %s", p.sql.Table(table), Other,
			database.Equal(p.engine.idents(scope.alias, l.Columns), p.engine.idents(Other, l.Matches)))
	}
	if stage.Unmatched != nil {
		scope.where = p.engine.unmatched(p.engine.Joins[*stage.Unmatched], scope.alias)
	}
	if stage.Where != nil {
		// A limit keeps the server from trying the condition on other rows than
		// the input's, whose errors would be blamed on these.
		scope.input += " LIMIT 9223372036854775807"
		condition, err := p.evaluate(ctx, s, *stage.Where, scope, why)
		if err != nil {
			return "", err
		}
		if scope.where = condition; stage.Where.Once != nil {
			scope.where += " = 1"
		}
	}
	columns := p.keys()
	for _, output := range stage.Outputs {
		value, err := p.evaluate(ctx, s, output.Value, scope, why)
		if err != nil {
			return "", err
		}
		columns = append(columns, value+" AS "+p.sql.Ident(output.Name))
	}
	return scope.selects(columns...), nil
}

// check fails as the server would, if a row meets a guard's condition.
func (p pipeline) check(ctx context.Context, s database.Session, guard Guard, in scope) error {
	in.where = guard.SQL
	found, err := s.Exists(ctx, in.selects("1")+" LIMIT 1")
	if err == nil && found && guard.Split != nil {
		guard.Reason, err = newTally(p.engine, *guard.Split).explain(ctx, s, in.selects("*"))
	}
	if err != nil || !found {
		return err
	}
	return &database.Error{Fault: database.FaultValue, Message: guard.Reason}
}

// scope is the rows that a stage's expressions see.
type scope struct{ alias, input, joined, where string }

func (s scope) selects(columns ...string) string {
	return fmt.Sprintf("SELECT %s FROM (%s) AS %s%s WHERE %s", strings.Join(columns, ", "), s.input, s.alias, s.joined, s.where)
}
