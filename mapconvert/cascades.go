package mapconvert

import (
	"context"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// ancestry is a table whose changes can cascade to a source, or a source that they reach.
type ancestry struct {
	database.Survey
	at config.Text
	// followed means that its own foreign keys' actions are derived, for which it needs a copy.
	followed bool
}

// findCascades lists the tables behind the changes of sources that the log does
// not show. A parent is only watched, unless its own keys pass changes on.
func (c *compiler) findCascades(ctx context.Context) {
	for _, s := range c.sources {
		if len(s.Unlogged) > 0 {
			c.followKeys(ctx, c.ancestryOf(ctx, s.at, s.Name))
		}
	}
}

func (c *compiler) ancestryOf(ctx context.Context, at config.Text, name database.Name) *ancestry {
	if i := slices.IndexFunc(c.ancestries, func(a *ancestry) bool { return a.Name == name }); i >= 0 {
		return c.ancestries[i]
	}
	a := &ancestry{at: at}
	if s := c.sourceNamed(name); s != nil {
		a.Survey = s.Survey
	} else if survey, err := c.Catalog.Survey(ctx, name); err != nil {
		a.Name, a.Refusals = name, []error{err}
	} else {
		a.Survey = survey
	}
	for _, refusal := range a.Refusals {
		if c.sourceNamed(name) == nil {
			c.uncopied = append(c.uncopied, at.Errorf("changes cascade from %s, so refit must follow that too: %w", name, refusal))
		}
	}
	c.ancestries = append(c.ancestries, a)
	return a
}

// followKeys puts a table after its parents in the order of the copies.
func (c *compiler) followKeys(ctx context.Context, a *ancestry) {
	if a.followed {
		return
	}
	if a.followed = true; c.sourceNamed(a.Name) == nil {
		a.Uncopied = nil // it stays in place
		c.vetCopy(a.at, a.Survey)
	}
	for _, key := range a.Unlogged {
		parent := c.ancestryOf(ctx, a.at, key.Parent)
		if slices.ContainsFunc(parent.Unlogged, func(own database.ForeignKey) bool { return passesOn(own, key) }) {
			c.followKeys(ctx, parent)
		}
	}
	c.followed = append(c.followed, a)
}

// passesOn reports whether the action of a table's own key can set off that of a key to it.
func passesOn(own, key database.ForeignKey) bool {
	updates := own.On("UPDATE") != "" || own.On("DELETE") == database.SetNull
	return (own.On("DELETE") == database.Follow && key.On("DELETE") != "") ||
		(updates && key.On("UPDATE") != "" && slices.ContainsFunc(own.Columns, func(c string) bool { return slices.Contains(key.ParentColumns, c) }))
}

// connectCascades adds the ancestors as sources, and gives each followed table its
// copy. The steps read that copy, so mending it mends all that comes of it.
func (c *compiler) connectCascades() {
	swap := &c.plan.Swap
	for _, a := range c.ancestries {
		if c.sourceNamed(a.Name) == nil {
			a.Watched = !a.followed
			swap.Sources = append(swap.Sources, a.Source)
		}
	}
	for _, a := range c.followed {
		s, columns := c.sourceNamed(a.Name), a.Columns
		if len(a.Key) == 0 {
			continue
		}
		if s == nil {
			columns, c.plan.Rows = c.linking(a), c.plan.Rows+a.Rows
		}
		copied := c.store([]strand{readerOf(a.Table, columns)}, a.at, columns, "")
		if copied.ForeignKeys = a.ForeignKeys; s != nil {
			s.strands, c.plan.Bytes = []strand{readerOf(copied, columns)}, c.plan.Bytes+a.Bytes
		}
		for _, key := range a.Unlogged {
			swap.Cascades = append(swap.Cascades, database.Cascade{
				Child: a.Name, Copy: copied.Name, Carried: database.Names(columns), Columns: key.Columns,
				Parent: key.Parent, ParentColumns: key.ParentColumns, OnDelete: key.On("DELETE"), OnUpdate: key.On("UPDATE"),
			})
			recompute(swap.Source(a.Name).Columns, key.Columns, c.SQL.Syntax())
		}
	}
}

// linking lists the columns of a table that a cascade through it needs.
func (c *compiler) linking(a *ancestry) []database.Column {
	names := slices.Clone(a.Key)
	for _, other := range c.followed {
		for _, key := range other.Unlogged {
			if other == a {
				names = append(names, key.Columns...)
			}
			if key.Parent == a.Name {
				names = append(names, key.ParentColumns...)
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(a.Columns), func(column database.Column) bool { return !slices.Contains(names, column.Name) })
}

// recompute marks the generated columns that a derived entry would have wrong.
func recompute(columns []database.Column, changed []string, syntax sqltext.Syntax) {
	for i, column := range columns {
		if expr, _ := syntax.Lex(column.Generated); slices.ContainsFunc(changed, expr.Mentions) {
			columns[i].Unlogged = true
		}
	}
}
