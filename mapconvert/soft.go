package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// soften has the swap leave each old table as a view, made of one for each step on its way.
func (t *tracing) soften(ctx context.Context) {
	// from is the SQL for a relation's rows after the swap, and trial that over the shadows.
	from, trial, bases := map[int]string{}, map[int]string{}, map[int]database.Base{}
	for n, name := range t.Results {
		shadow := t.plan.Swap.Shadows[slices.IndexFunc(t.plan.Swap.Shadows, func(s database.Shadow) bool { return s.Final == name })]
		from[n], trial[n] = t.SQL.Table(name), t.SQL.Table(shadow.Name)
		shadow.Name = name
		bases[n] = database.Base{Table: shadow.Table, Final: true}
	}
	var shapes []database.OldShape
	for _, r := range t.Retraces {
		shape := t.oldShape(r)
		shape.Query, shape.Bases = t.oldQuery(r, shape, from), database.Map(r.From, func(n int) database.Base { return bases[n] })
		from[r.To], trial[r.To] = "("+shape.Query+")", "("+t.oldQuery(r, shape, trial)+")"
		err := t.rehearsal.Try(ctx, "SELECT * FROM "+trial[r.To]+" AS trial LIMIT 0")
		if err == nil && shape.Secured {
			err = errors.New("a view would show the rows that its row security hides")
		}
		if err != nil {
			t.problems = append(t.problems, r.input.at.Errorf("strategy: soft cannot show %s as it was: %w; choose another strategy", r.Name, err))
			return
		}
		if shape.View != (database.Name{}) {
			from[r.To], shapes = t.SQL.Table(shape.View), append(shapes, shape)
		}
		shape.Name = shape.View
		bases[r.To] = database.Base{Table: shape.Table}
	}
	notes, err := t.rehearsal.Soften(ctx, &t.plan.Swap, shapes)
	if t.plan.Soft = notes; err != nil {
		t.problems = append(t.problems, locate(t.sources[0].at, err))
	}
}

func (t *tracing) oldShape(r Retrace) database.OldShape {
	shape := database.OldShape{Table: r.input.shape, Source: r.input.untouched, View: t.rehearsal.Shelter(database.Name{}, r.To)}
	if shape.Name = r.Name; shape.Source && t.isFinal(r.Name) {
		shape.View = t.rehearsal.Shelter(r.Name, r.To)
	} else if shape.Source {
		shape.View = r.Name
	}
	switch s := r.step; {
	case s.reshaped != nil:
		shape.Reshape = t.oldReshape(r)
	case s.split != nil:
		shape.Split = &database.OldSplit{Key: s.split.key, Move: s.split.move, Link: r.Parts.Link}
	case s.joined != nil:
		sides := database.Map(s.joined.sides(), func(side *side) database.OldSide {
			old := database.OldSide{Table: side.shape, Names: map[string]string{}, On: side.on, Unique: side.unique, Padded: side == &s.joined.left || !s.Join.LeftOnly}
			for name, was := range side.lineage() {
				old.Names[was] = name
			}
			if side.kept {
				old.Kept = side.name
			}
			return old
		})
		if shape.Join = (&database.OldJoin{Own: sides[0], Other: sides[1]}); !r.Side.Left {
			shape.Join = &database.OldJoin{Own: sides[1], Other: sides[0]}
		}
	}
	return shape
}

func (t *tracing) oldReshape(r Retrace) *database.OldReshape {
	forward := r.step.reshaped
	old := &database.OldReshape{OldAlias: forward.alias, NewAlias: r.Stage.Alias, Plain: r.input.untouched && len(forward.set) == 0 && len(r.Intact) == len(r.input.shape.Columns)}
	for _, o := range r.Stage.Outputs {
		if name, intact := r.Intact[o.Name]; intact { // in its wider type, so that the server can write through it
			o.SQL = t.SQL.Ident(name)
		}
		old.Old = append(old.Old, database.Assignment{Column: o.Name, SQL: o.SQL})
	}
	for _, o := range forward.values {
		column, _ := forward.altered.Table.Column(o.Name)
		expr, _ := t.SQL.Syntax().Lex(o.SQL)
		reads := database.Names(mentioned(expr, forward.input.Columns))
		if from, kept := forward.ddl.inputs[o.Name]; kept && r.Intact[from.Name] == o.Name {
			o.SQL = t.SQL.Ident(from.Name)
		} else if !kept && !forward.computes(column) {
			continue
		}
		old.New = append(old.New, database.Assignment{Column: o.Name, SQL: o.SQL, Reads: reads})
	}
	return old
}

// oldQuery selects all the old columns, with NULL for those that are gone.
func (t *tracing) oldQuery(r Retrace, shape database.OldShape, from map[int]string) string {
	list := func(value func(column string) string) string {
		return "SELECT " + database.List(shape.Columns, func(c database.Column) string {
			null, _ := t.SQL.Cast("NULL", c)
			return cmp.Or(value(c.Name), null) + " AS " + t.SQL.Ident(c.Name)
		})
	}
	first := " FROM " + from[r.From[0]] + " AS "
	switch {
	case shape.Reshape != nil:
		return list(func(column string) string {
			if i := slices.IndexFunc(shape.Reshape.Old, func(a database.Assignment) bool { return a.Column == column }); i >= 0 {
				return shape.Reshape.Old[i].SQL
			}
			return ""
		}) + first + t.SQL.Ident(r.Stage.Alias)
	case shape.Split != nil:
		link := database.Map(r.Parts.Link, t.SQL.Ident)
		return list(func(column string) string {
			return map[bool]string{true: "extracted.", false: "remaining."}[slices.Contains(r.step.split.leaving, column)] + t.SQL.Ident(column)
		}) + first + "remaining LEFT JOIN " + from[r.From[1]] + " AS extracted ON " + database.Equal(database.Qualify("remaining", link), database.Qualify("extracted", link))
	case shape.Join != nil:
		names := shape.Join.Own.Names
		rows := list(func(column string) string { return t.SQL.Ident(names[column]) }) + first + "joined WHERE " + t.SQL.Ident(names[shape.Key[0]]) + " IS NOT NULL"
		if !r.Side.Repeated {
			return rows
		}
		return t.SQL.Once(rows, shape.Key)
	}
	return strings.Join(database.Map(r.From, func(n int) string { return list(t.SQL.Ident) + " FROM " + from[n] + " AS part" }), " UNION ALL ")
}
