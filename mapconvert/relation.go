package mapconvert

import (
	"context"
	"maps"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// relation is a table as it stands between two steps. It has no rows of its
// own: its strands say how they come about.
type relation struct {
	name      database.Name
	at        config.Text
	untouched bool // it is a source
	broken    bool // a problem has been reported, and all that follows from it is skipped

	draft     database.Draft
	shape     database.Table
	strands   []strand
	ancestors []ancestor
	computed  []string // the columns that a step has set
	derived   bool     // a step other than a reshape has made it
	joined    bool     // so it may have no key
}

// strand is an operator in the making. Steps add stages to it for as long as
// they can, which is how they fold into each other.
type strand struct {
	input  database.Table
	stages []engine.Stage
	// held names the input column behind each column that has its values, and
	// null lists the columns that are always NULL.
	held lineage
	null map[string]bool
	fans bool // a row of the input may give several
	// generated counts the last stages, which only compute generated columns.
	generated int
	// left and pads give the join, if any, whose left side or padding it is.
	left, pads *int
}

// ancestor is a source, or an earlier form of a relation that a foreign key refers to.
type ancestor struct {
	name    database.Name
	columns lineage
	rights
}

// rights is what a relation inherits from an ancestor besides its columns.
type rights struct {
	counts bool // its counters go on
	parent bool // the foreign keys that refer to it may follow
	whole  bool // the relation has one row for each of its rows, and no others
}

var allRights = rights{counts: true, parent: true, whole: true}

// lineage gives an earlier name for some columns.
type lineage map[string]string

func same(columns []database.Column) lineage {
	l := lineage{}
	for _, c := range columns {
		l[c.Name] = c.Name
	}
	return l
}

// through carries a lineage over a later one.
func (l lineage) through(later lineage) lineage {
	carried := lineage{}
	for name, before := range later {
		if old, known := l[before]; known {
			carried[name] = old
		}
	}
	return carried
}

// now gives the present names of columns, or nil unless all have one.
func (l lineage) now(old []string) []string {
	var names []string
	all := slices.Sorted(maps.Keys(l))
	for _, column := range old {
		i := slices.IndexFunc(all, func(name string) bool { return l[name] == column })
		if i < 0 {
			return nil
		}
		names = append(names, all[i])
	}
	return names
}

func readerOf(input database.Table, visible []database.Column) strand {
	return strand{input: input, held: same(visible)}
}

// then adds stages. Intact names the columns whose values they leave alone.
func (s strand) then(intact lineage, stages ...engine.Stage) strand {
	null := map[string]bool{}
	for name, before := range intact {
		null[name] = s.null[before]
	}
	s.stages, s.held, s.null, s.generated = slices.Concat(s.stages, stages), s.held.through(intact), null, 0
	return s
}

func (s strand) looksUp() bool {
	return slices.ContainsFunc(s.stages, func(stage engine.Stage) bool { return stage.LookUp != nil || stage.Unmatched != nil })
}

func (s strand) filters() bool {
	return slices.ContainsFunc(s.stages, func(stage engine.Stage) bool { return stage.Where != nil })
}

// then returns the relation's strands with more stages.
func (r *relation) then(intact lineage, stages ...engine.Stage) []strand {
	return database.Map(r.strands, func(s strand) strand { return s.then(intact, stages...) })
}

// descend makes r an heir of another relation's columns.
func (r *relation) descend(from *relation, columns lineage, with rights) {
	r.derived, r.joined = r.derived || from.derived, r.joined || from.joined
	for _, a := range from.ancestors {
		r.ancestors = append(r.ancestors, ancestor{a.name, a.columns.through(columns), rights{a.counts && with.counts, a.parent && with.parent, a.whole && with.whole}})
	}
}

// alter applies DDL of refit's own to a relation's draft.
func (c *compiler) alter(ctx context.Context, r *relation, a database.Alteration, clauses ...string) error {
	for _, clause := range clauses {
		tokens, err := c.SQL.Syntax().Lex(clause)
		if err != nil {
			return err
		}
		a.Clauses = append(a.Clauses, tokens)
	}
	altered, err := r.draft.Alter(ctx, a)
	r.shape = altered.Table
	return err
}

// passing is the outputs of a stage that leaves columns as they are.
func (c *compiler) passing(alias string, columns []database.Column) []engine.Output {
	return database.Map(columns, func(column database.Column) engine.Output {
		return engine.Output{Name: column.Name, Value: engine.Value{SQL: alias + "." + c.SQL.Ident(column.Name), Type: column.As(column.Name)}}
	})
}

// inputAlias is that of a stage which has no expression of the user's.
const inputAlias = "_refit_input"

func (c *compiler) projection(columns []database.Column) engine.Stage {
	return engine.Stage{Alias: inputAlias, Outputs: c.passing(inputAlias, columns)}
}

// unique reports whether no two rows of a table have the same values in some columns.
func unique(t database.Table, columns []string) bool {
	return slices.ContainsFunc(t.Indexes, func(i database.Index) bool {
		return i.Unique && len(i.Leads) == len(i.Parts) && !slices.ContainsFunc(i.Leads, func(c string) bool { return !slices.Contains(columns, c) })
	})
}

// indexed reports whether an index starts with the columns, in any order.
func indexed(t database.Table, columns []string) bool {
	return slices.ContainsFunc(t.Indexes, func(i database.Index) bool {
		return len(i.Leads) >= len(columns) && sameSet(i.Leads[:len(columns)], columns)
	})
}

func sameSet(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func without(columns []database.Column, names ...string) []database.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c database.Column) bool { return slices.Contains(names, c.Name) })
}
