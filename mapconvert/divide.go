package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// divide marks each row with the parts that it fits, so that all parts see one
// verdict even of a volatile condition.
func (c *compiler) divide(ctx context.Context, s *step) error {
	in := s.in[0]
	scope, err := c.scopeOf(ctx, in)
	if err != nil {
		return locate(s.Divide.Table, err)
	}
	marking := c.projection(in.shape.Columns)
	marking.Alias, marking.Outputs = scope.alias, c.passing(c.SQL.Ident(scope.alias), in.shape.Columns)
	var marks []string
	var problems []error
	for i, part := range s.Divide.Into {
		fits, err := scope.condition(ctx, part.Value)
		if fits.Once == nil {
			fits = scope.counted(fits)
		}
		marks = append(marks, fmt.Sprint(database.ReservedPrefix, "fits", i))
		marking.Outputs, problems = append(marking.Outputs, engine.Output{Name: marks[i], Value: fits}), append(problems, err)
	}
	if err := errors.Join(problems...); err != nil {
		return err
	}

	intact, sum := same(in.shape.Columns), strings.Join(marks, " + ")
	marked := &relation{strands: c.extend(in, intact, marking)}
	heir := max(slices.IndexFunc(s.out, func(r *relation) bool { return r.name == in.name }), 0) // gets the names of the indexes
	for i, part := range s.out {
		stage := c.projection(in.shape.Columns)
		if stage.Where = (&engine.Value{SQL: marks[i] + " = 1"}); i == 0 {
			names := database.List(s.out, func(r *relation) string { return r.name.Table })
			stage.Guards = []engine.Guard{{SQL: sum + " = 0", Reason: "the row fits no part of " + names}, {SQL: sum + " > 1", Reason: "the row fits more than one part of " + names}}
		}
		part.strands, part.draft, part.derived = marked.then(intact, stage), in.draft, true
		part.descend(in, intact, rights{counts: true})
		if i != heir {
			part.draft, err = in.draft.Fork(ctx, part.name.Table, nil)
		}
		if err == nil {
			err = c.alter(ctx, part, database.Alteration{})
		}
		if err != nil {
			return part.at.Errorf("the server refuses this part: %w; choose another name", err)
		}
	}
	return nil
}

// union gives the result the first table's definition. The others' columns go by name.
func (c *compiler) union(ctx context.Context, s *step) error {
	first, out := s.in[0], s.out[0]
	out.draft, out.shape, out.derived = first.draft, first.shape, true
	var problems []error
	for i, in := range s.in {
		at, stage, intact := s.Union.Tables[i], engine.Stage{Alias: inputAlias}, lineage{}
		for _, to := range first.shape.Columns {
			n := slices.IndexFunc(in.shape.Columns, func(from database.Column) bool { return c.SQL.SameIdent(from.Name, to.Name) })
			if n < 0 {
				problems = append(problems, at.Errorf("%s has no column %q, which %s has; add or rename it in a reshape first", in.name, to.Name, first.name))
				continue
			}
			from := in.shape.Columns[n]
			if !c.SQL.Preserves(from, to) || (to.Generated != "" && from.Generated != to.Generated) {
				problems = append(problems, at.Errorf("%q is %s here and %s in %s, so its values could change; give both one definition in a reshape first",
					to.Name, describeType(from), describeType(to), first.name))
			}
			stage.Outputs, intact[to.Name] = append(stage.Outputs, engine.Output{Name: to.Name, Value: c.passed(from, to)}), from.Name
		}
		for _, from := range in.shape.Columns {
			if intact.now([]string{from.Name}) == nil {
				problems = append(problems, at.Errorf("%s has no column %q, so its data would vanish; add it there or drop it here, in a reshape first", first.name, from.Name))
			}
		}
		out.strands = append(out.strands, in.then(intact, stage)...)
		if out.descend(in, intact, rights{counts: true, parent: true}); i > 0 {
			problems = append(problems, c.share(ctx, out, in))
		}
	}
	return errors.Join(problems...)
}

func describeType(c database.Column) string {
	if c.Generated != "" {
		return "generated as " + c.Generated
	}
	return strings.TrimSpace(c.Type + " " + c.Collation)
}
