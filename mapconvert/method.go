package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

func (c *compiler) inPlace() bool { return c.plan.Swap.InPlace != nil }

// chooseMethod leaves the change to the server's own DDL if that touches no row.
func (c *compiler) chooseMethod(ctx context.Context, m *config.Migration) {
	change, err := c.tryInPlace(ctx, m)
	if needs, ok := errors.AsType[*database.NeedsCopy](err); ok {
		c.plan.Reason, c.problems = needs.Reason, slices.Concat(c.uncopied, c.problems)
		return
	}
	if err != nil {
		c.problems = append(c.problems, err)
		return
	}
	c.plan.Reason = "the server can make the whole change in its catalog"
	if len(change.Indexes) > 0 {
		c.plan.Reason = "the server can build the new indexes while the application writes, and make any other change in its catalog"
	}
	c.plan.Swap.InPlace, c.plan.Rows, c.plan.Bytes = &change, 0, 0
	c.plan.Swap.Sources, c.plan.Swap.Cascades, c.plan.Graph = c.plan.Swap.Sources[:len(c.sources)], nil, engine.Graph{}
	for i, s := range c.plan.Swap.Sources {
		c.plan.Swap.Sources[i] = database.Source{Table: s.Table, Definition: s.Definition}
		c.plan.Warnings = slices.DeleteFunc(c.plan.Warnings, func(w string) bool { return slices.Contains(c.sources[i].Warnings, w) })
	}
}

func needsCopy(format string, args ...any) error {
	return &database.NeedsCopy{Reason: fmt.Sprintf(format, args...)}
}

func (c *compiler) tryInPlace(ctx context.Context, m *config.Migration) (all database.InPlace, err error) {
	switch {
	case m.AlwaysCopy:
		return all, needsCopy("the file says method: copy")
	case wantsWayBack(m):
		return all, needsCopy("the old shape must stay within reach")
	case len(c.problems) > 0 || slices.ContainsFunc(c.live, func(r *relation) bool { return r.broken }):
		return all, needsCopy("a step has failed")
	case slices.ContainsFunc(m.Steps, func(s config.Step) bool { return s.Reshape == nil || s.Reshape.PartitionBy.Value != "" }):
		return all, needsCopy("rows move between tables")
	case slices.ContainsFunc(m.Steps, func(s config.Step) bool { return len(s.Reshape.Set) > 0 || s.Reshape.Where.Value != "" }):
		return all, needsCopy("set or where changes rows")
	case len(m.Cutover.SQL) > 0 && !c.SQL.AltersInTransaction():
		return all, needsCopy("the server cannot run cutover.sql together with its own ALTER")
	}
	for _, s := range c.sources {
		heir := c.heirOf(s)
		if err := c.vetInPlace(ctx, s, heir); err != nil {
			return all, err
		}
		change, err := heir.draft.InPlace(ctx, s.Table, heir.name)
		if err != nil {
			return all, err
		}
		if len(change.Statements) == 0 {
			return all, needsCopy("the steps change nothing in %s, so it is rebuilt", s.Name)
		}
		all.Indexes, all.Statements = append(all.Indexes, change.Indexes...), append(all.Statements, change.Statements...)
	}
	return all, nil
}

// vetInPlace is about what the server's own ALTER would refuse or break.
func (c *compiler) vetInPlace(ctx context.Context, s *source, heir *relation) error {
	moves := heir.name != s.Name
	if taken, err := database.Exists(ctx, c.Catalog, heir.name); err != nil {
		return err
	} else if moves && (taken || heir.name.Schema != s.Name.Schema) {
		return needsCopy("%s takes the name of another table, or changes its schema", s.Name)
	}
	columns := heir.ancestor(s.Name).columns
	for _, d := range s.Found {
		touched := slices.ContainsFunc(d.Spelt, func(name string) bool { return columns[name] != name }) || (moves && d.ByName)
		for _, was := range s.Named(d.Columns) {
			now := columns.now([]string{was.Name})
			touched = touched || now == nil || !was.SameType(heir.shape.Named(now)[0])
		}
		if touched || d.Kind == "" {
			return needsCopy("%s must be made again", d.What)
		}
	}
	return nil
}
