package engine

import (
	"errors"
	"slices"
	"strconv"

	"github.com/refit-db/refit/internal/database"
)

// Graph is the way from a migration's sources to its shadows. It is stored in
// the journal, with the types that it holds.
type Graph struct {
	// Inner tables hold what lies between operators. They have no constraint
	// but their key, and their Indexes are built after their copy.
	Inner []database.Table `json:"inner,omitempty"`
	// Operators come after those that write the tables which they read.
	Operators []Spec  `json:"operators"`
	Joins     []Join  `json:"joins,omitempty"`
	Splits    []Split `json:"splits,omitempty"`
}

// Spec describes an operator. Exactly one kind is set.
type Spec struct {
	// Input is a source or an inner table, and Output an inner table or a shadow.
	Input   database.Name `json:"input"`
	Output  database.Name `json:"output"`
	Reshape *Reshape      `json:"reshape,omitempty"`
	// Tally is an index into Graph.Splits.
	Tally *int `json:"tally,omitempty"`
}

// Queued lists the inner tables whose changes go through a Temp Table.
func (g Graph) Queued() []database.Table {
	return slices.DeleteFunc(slices.Clone(g.Inner), func(t database.Table) bool { return !g.queued(t.Name) })
}

func (g Graph) queued(name database.Name) bool {
	return slices.ContainsFunc(g.Operators, func(s Spec) bool { return s.Input == name && s.Reshape != nil })
}

// IsInner reports whether only operators write a table, and no application will see it.
func (g Graph) IsInner(name database.Name) bool {
	return slices.ContainsFunc(g.Inner, func(t database.Table) bool { return t.Name == name })
}

// Reads lists the tables that must be complete before an operator populates.
func (g Graph) Reads(spec Spec) []database.Name {
	names := []database.Name{spec.Input}
	if spec.Reshape == nil {
		return names
	}
	for _, stage := range spec.Reshape.Stages {
		if stage.LookUp != nil && stage.LookUp.Settled == (database.Name{}) {
			names = append(names, stage.LookUp.Table)
		}
		if stage.Unmatched != nil {
			names = append(names, g.Joins[*stage.Unmatched].Parts)
		}
	}
	return names
}

// Queue spells statements for a Temp Table. Each takes a query with all the
// columns of the table whose changes it holds.
type Queue interface {
	// Put and Delete replace the entries of the rows' keys.
	Put(rows string) string
	Delete(rows string) string
	// Offer adds entries for the keys that have none. Rows may repeat.
	Offer(rows string) string
}

// Engine makes the operators of a graph.
type Engine struct {
	Graph
	SQL  database.Dialect
	Swap database.Swap
	// Queue returns the Temp Table of a source or of a queued inner table.
	Queue func(database.Name) Queue
}

// Table describes a source, an inner table or a shadow.
func (e Engine) Table(name database.Name) database.Table {
	all := slices.Concat(e.Inner,
		database.Map(e.Swap.Sources, func(s database.Source) database.Table { return s.Table }),
		database.Map(e.Swap.Shadows, func(s database.Shadow) database.Table { return s.Table }))
	return all[slices.IndexFunc(all, func(t database.Table) bool { return t.Name == name })]
}

// Operator returns the nth operator.
func (e Engine) Operator(n int) (Operator, error) {
	switch spec := e.Operators[n]; {
	case spec.Reshape != nil:
		return newReshape(e, n), nil
	case spec.Tally != nil:
		return newTally(e, *spec.Tally), nil
	}
	return nil, errors.New("the plan has a step of an unknown kind; use the release of refit that began the migration, or a later one")
}

// own names a bookkeeping table.
func (e Engine) own(role string, n int) database.Name {
	return e.Swap.Workspace.Name(role + strconv.Itoa(n))
}

// scratch starts the names of some temporary tables.
func (e Engine) scratch(role string, n int) string {
	return database.ReservedPrefix + e.Swap.Workspace.ID + "_" + role + strconv.Itoa(n)
}

func (e Engine) idents(alias string, columns []string) []string {
	return database.Qualify(alias, database.Map(columns, e.SQL.Ident))
}
