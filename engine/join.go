package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Join ties together the operators of a join, which are all reshapes:
//
//   - Those of the right side keep a copy of it, the table Right.
//   - That of the left side looks each row up in Right, and pads it with NULLs
//     if there is no match. Redoing a left row deletes what it gave and joins it
//     again, which is the left row's part of Rules 1, 3, 5 and 7.
//   - In a full join, one more pads the rows of Right that no left row matches.
//     Redoing a right row there is its own part of Rules 2, 4, 6 and 7.
//
// What a change does to the rows of the other side is left to those operators,
// by wakeLeft and wakeRight. The rules are those of Løland and Hvasshovd; since
// an entry is a last image, they overwrite where the paper ignores.
type Join struct {
	// Left is the input of the left side's operator.
	Left    database.Name `json:"left"`
	Right   database.Name `json:"right"`
	LeftOn  []string      `json:"left_on"`
	RightOn []string      `json:"right_on"`
	Full    bool          `json:"full,omitempty"`
	// Fans means that a left row may have several matches.
	Fans bool `json:"fans,omitempty"`
	// Parts has the left rows as they were last redone. It is the join's own
	// output where that holds them unchanged, under the names in Columns.
	// Otherwise it is Left, which is then an inner table.
	Parts   database.Name     `json:"parts"`
	Columns map[string]string `json:"columns,omitempty"`
}

// LookUp joins a stage's input to an inner table, whose columns its outputs
// then know by the alias Other.
type LookUp struct {
	Table   database.Name `json:"table"`
	Columns []string      `json:"columns"` // of the input
	Matches []string      `json:"matches"` // of the table
	// Settled, if set, has the same rows whenever no batch is being redone.
	Settled database.Name `json:"settled,omitzero"`
}

// Other is the alias of a LookUp's table.
const Other = "_refit_other"

// inParts gives the names in Parts for columns of Left.
func (j Join) inParts(columns []string) []string {
	return database.Map(columns, func(c string) string { return cmp.Or(j.Columns[c], c) })
}

// pads reports whether the operator pads the right rows of the nth join.
func (r *Reshape) pads(n int) bool {
	return slices.ContainsFunc(r.Stages, func(s Stage) bool { return s.Unmatched != nil && *s.Unmatched == n })
}

// unmatched is true for a right row that no left row matches. It stops at the
// first, so the size of a group does not matter.
func (e Engine) unmatched(j Join, alias string) string {
	return fmt.Sprintf("(SELECT 1 FROM %s AS _refit_part WHERE %s LIMIT 1) IS NULL", e.SQL.Table(j.Parts),
		database.Equal(e.idents("_refit_part", j.inParts(j.LeftOn)), e.idents(alias, j.RightOn)))
}

// wakeLeft has the left rows redone that match right rows which leave or
// arrive. They gain the right part (Rule 2), lose it (Rule 4), do the one at the
// old join value and the other at the new (Rule 6), or get its new values (Rule 7).
func (e Engine) wakeLeft(j Join, rightRows string) string {
	names := database.Names(e.Table(j.Left).Columns)
	columns := aliased(e.idents("hit", j.inParts(names)), database.Map(names, e.SQL.Ident))
	return e.Queue(j.Left).Offer(e.matches(columns, j.Parts, j.inParts(j.LeftOn), e.joinValues(j, rightRows, j.RightOn), j.RightOn))
}

// wakeRight has the right rows redone that match left rows which leave or
// arrive. A padded row goes when its first match comes (Rule 1), returns when
// its last match goes (Rule 3), and both may follow from one move (Rule 5).
func (e Engine) wakeRight(j Join, leftRows string) string {
	on := j.inParts(j.LeftOn)
	return e.Queue(j.Right).Offer(e.matches([]string{"hit.*"}, j.Right, j.RightOn, e.joinValues(j, leftRows, on), on))
}

// joinValues selects each join value once, if both sides agree on which are equal.
func (e Engine) joinValues(j Join, rows string, on []string) string {
	distinct := ""
	if slices.EqualFunc(e.Table(j.Left).Named(j.LeftOn), e.Table(j.Right).Named(j.RightOn), database.Column.SameType) {
		distinct = "DISTINCT "
	}
	return fmt.Sprintf("SELECT %s%s FROM (%s) AS changed", distinct, database.List(slices.Compact(slices.Sorted(slices.Values(on))), e.SQL.Ident), rows)
}

// matches selects from the rows of a table, called hit, that match those of a query.
func (e Engine) matches(columns []string, table database.Name, on []string, query string, queryOn []string) string {
	return fmt.Sprintf("SELECT %s FROM (%s) AS sought %s %s AS hit ON %s", strings.Join(columns, ", "), query,
		e.SQL.LookUp(), e.SQL.Table(table), database.Equal(e.idents("hit", on), e.idents("sought", queryOn)))
}

// FanOut lists queries with a row for each further row that redoing the
// pending entries will touch. It sees one join ahead.
func (e Engine) FanOut(pending func(database.Name) Rows) []string {
	var queries []string
	one := []string{"1 AS one"}
	for n, spec := range e.Operators {
		for _, j := range e.Joins {
			if j.Fans && spec.Input == j.Left {
				queries = append(queries, e.matches(one, j.Right, j.RightOn, e.selectAll(pending(j.Left)), j.LeftOn))
			}
			if spec.Output != j.Right {
				continue
			}
			r, entries, on := newReshape(e, n), pending(spec.Input), j.inParts(j.LeftOn)
			queries = append(queries, e.matches(one, j.Parts, on, r.written(entries), j.RightOn))
			// The new join values are known ahead only where no expression makes them.
			verbatim := database.Map(j.RightOn, func(c string) string { return r.Verbatim[c] })
			if slices.Contains(verbatim, "") {
				continue
			}
			moved := fmt.Sprintf("SELECT entry.* FROM (%s) AS entry LEFT JOIN %s AS known ON %s AND %s WHERE known.%s IS NULL",
				e.selectAll(entries), e.SQL.Table(j.Right), database.Equal(e.idents("known", r.Holds), e.idents("entry", r.source.Key)),
				database.Equal(e.idents("known", j.RightOn), e.idents("entry", verbatim)), e.SQL.Ident(r.Holds[0]))
			queries = append(queries, e.matches(one, j.Parts, on, moved, verbatim))
		}
	}
	return queries
}

func (e Engine) selectAll(rows Rows) string {
	return "SELECT * FROM " + e.SQL.Table(rows.Table) + " WHERE " + rows.Where
}
