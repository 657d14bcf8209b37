package mapconvert

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

func (c *compiler) replaced(d database.Dependent) bool {
	return (d.Kind == database.DependentView || d.Kind == database.DependentFunction) &&
		slices.ContainsFunc(c.statements, func(s database.Statement) bool { return s.Replaces(d.Name) })
}

// fate is empty for a foreign key, which is listed with its own table.
func (c *compiler) fate(d database.Dependent) string {
	switch {
	case c.replaced(d):
		return "replaced by cutover.sql: " + d.What
	case d.Body != nil:
		return "kept: " + d.What + ", which reads the table by name"
	}
	return ""
}

// vetDependents refuses what would stay behind with a retired table.
func (c *compiler) vetDependents() {
	for _, s := range c.sources {
		for _, d := range s.Found {
			remedy := "drop it first and make it again after the swap"
			switch {
			case !c.retires(s.Name):
				continue
			case c.fate(d) != "" || (d.Kind == database.DependentKey && c.retires(d.Name)):
				s.Dependents = append(s.Dependents, d.What)
				continue
			case d.Kind == database.DependentView || d.Kind == database.DependentFunction:
				remedy = "replace it in cutover.sql"
			}
			c.problems = append(c.problems, s.at.Errorf("%s depends on %s, and refit cannot carry it over; %s", d.What, s.Name, remedy))
		}
	}
}

// vetViews refuses a view that reads by name, if a name that it reads will be gone.
func (c *compiler) vetViews() {
	for _, s := range c.sources {
		intact := lineage{}
		i := slices.IndexFunc(c.live, func(r *relation) bool { return r.name == s.Name })
		if i >= 0 && c.live[i].broken {
			continue
		}
		if i >= 0 {
			intact = c.live[i].ancestor(s.Name).columns
		}
		for _, d := range s.Found {
			gone := slices.ContainsFunc(s.Columns, func(column database.Column) bool {
				return intact[column.Name] != column.Name && d.Body.Mentions(column.Name)
			})
			if d.Body != nil && !c.replaced(d) && (gone || i < 0) {
				c.problems = append(c.problems, s.at.Errorf("%s reads a name that the migration drops or renames; replace it in cutover.sql", d.What))
			}
		}
	}
}

func (r *relation) ancestor(name database.Name) ancestor {
	if i := slices.IndexFunc(r.ancestors, func(a ancestor) bool { return a.name == name }); i >= 0 {
		return r.ancestors[i]
	}
	return ancestor{}
}

// parentOf gives a foreign key something to refer to: a source, or else a copy
// of the relation as it is now, which is then one of its ancestors.
func (c *compiler) parentOf(ctx context.Context, r *relation) (database.Name, error) {
	if r.untouched {
		return r.name, nil
	}
	if r.broken {
		return r.name, fmt.Errorf("an earlier step on it has failed")
	}
	snapshot, err := r.draft.Fork(ctx, r.name.Table, nil)
	if err != nil {
		return r.name, err
	}
	r.ancestors = append(r.ancestors, ancestor{name: snapshot.Name(), columns: same(r.shape.Columns), parent: true})
	c.snapshots = append(c.snapshots, snapshot.Name())
	return snapshot.Name(), nil
}

// repoint makes a foreign key follow its parent's columns to the table that has them in the end.
func (c *compiler) repoint(child *relation, key database.ForeignKey) (database.ForeignKey, error) {
	if !c.retires(key.Parent) && !slices.Contains(c.snapshots, key.Parent) {
		return key, nil
	}
	for _, r := range c.results() {
		a := r.ancestor(key.Parent)
		columns := a.columns.now(key.ParentColumns)
		if r.broken {
			return key, nil // it may have been this one
		}
		if index, found := leading(r.shape, columns); !a.parent || !found || !index.Unique || len(index.Parts) > len(columns) {
			continue
		}
		if !slices.EqualFunc(child.shape.Named(key.Columns), r.shape.Named(columns), c.SQL.CanRefer) {
			return key, fmt.Errorf("foreign key %s would pair columns of different types in %s and %s; change both alike", key.Name, child.name, r.name)
		}
		key.Parent, key.ParentColumns = r.name, columns
		return key, nil
	}
	return key, fmt.Errorf("foreign key %s refers to columns that are no longer a key of one table; drop it under alter, in a reshape of %s", key.Name, child.name)
}
