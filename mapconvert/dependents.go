package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// provideFor notes the dependents of the sources that retire, so that the swap can tell a change in them.
func (c *compiler) provideFor() {
	for _, s := range c.sources {
		if !c.retires(s.Name) {
			continue
		}
		s.Dependents = map[string]string{}
		for _, d := range s.Found {
			s.Dependents[d.What], s.Called = d.Digest, s.Called || d.Kind == database.DependentFunction
		}
		for _, name := range s.Neighbours {
			if !c.retires(name) && !slices.Contains(c.plan.Swap.Bystanders, name) {
				c.plan.Swap.Bystanders = append(c.plan.Swap.Bystanders, name)
			}
		}
	}
}

// heirOf finds the relation that a source's dependents follow: the one that has
// its rows, or else one that takes its name and some of them.
func (c *compiler) heirOf(s *source) *relation {
	results := c.results()
	i := slices.IndexFunc(results, func(r *relation) bool { return r.ancestor(s.Name).whole })
	if i < 0 {
		i = slices.IndexFunc(results, func(r *relation) bool { return r.name == s.Name && r.ancestor(s.Name).columns != nil })
	}
	if i < 0 {
		return nil
	}
	return results[i]
}

func (c *compiler) succession(s *source) database.Succession {
	succession, shadows := database.Succession{Source: s.Source, Columns: map[string]string{}}, c.plan.Swap.Shadows
	if heir := c.heirOf(s); heir != nil {
		succession.Heir = &shadows[slices.IndexFunc(shadows, func(s database.Shadow) bool { return s.Final == heir.name })]
		for now, was := range heir.ancestor(s.Name).columns {
			succession.Columns[was] = now
		}
	}
	return succession
}

// carry moves what depends on the sources to the shadows, and refuses what cannot follow.
func (c *compiler) carry(ctx context.Context) {
	if len(c.plan.Swap.Shadows) < len(c.results()) { // a step has failed
		return
	}
	var successions []database.Succession
	for _, s := range c.sources {
		if !c.retires(s.Name) {
			continue
		}
		successions = append(successions, c.succession(s))
		for _, d := range s.Found {
			if d.Kind == database.DependentKey {
				c.carryKey(s, d)
			} else if c.inPlace() {
				c.decide(database.Fate{Dependent: d, Source: s.Name, Outcome: database.Kept})
			}
		}
	}
	if c.inPlace() {
		c.plan.Swap.Incoming = nil
		return
	}
	fates, err := c.rehearsal.Carry(ctx, &c.plan.Swap, successions)
	if err != nil {
		c.problems = append(c.problems, locate(c.sources[0].at, err))
	}
	for _, fate := range fates {
		if fate.Outcome == database.Replaced {
			c.absorb(fate.Dependent)
		}
		c.decide(fate)
	}
}

// absorb takes a statement that removes a dependent out of cutover.sql, since the swap itself does that.
func (c *compiler) absorb(d database.Dependent) (found bool) {
	i := slices.IndexFunc(c.statements, func(s database.Statement) bool { return s.Removes(d) })
	if i >= 0 {
		c.plan.Swap.SQL[i] = ""
	}
	return i >= 0
}

func (c *compiler) decide(f database.Fate) {
	s := c.sourceNamed(f.Source)
	if f.Refusal == nil {
		c.decided = append(c.decided, f)
		c.warnOfValues(s, f)
		return
	}
	remedy := "drop it first, and make it again after the swap"
	switch f.Kind {
	case database.DependentView, database.DependentFunction, database.DependentMaterialized:
		remedy = "replace it in cutover.sql, with DROP " + string(f.Kind) + " and CREATE " + string(f.Kind)
	case database.DependentTrigger, database.DependentPolicy, database.DependentRule:
		remedy = fmt.Sprintf("replace it in cutover.sql, with DROP %[1]s %[2]s and CREATE %[1]s", f.Kind, f.Label)
	case database.DependentKey:
		remedy = fmt.Sprintf("change %s alike in this file, or drop the key in cutover.sql: ALTER TABLE %s DROP CONSTRAINT %s", f.Name, c.SQL.Table(f.Name), c.SQL.Ident(f.Label))
	case database.DependentPublication:
		remedy = fmt.Sprintf("in cutover.sql, run ALTER PUBLICATION %s DROP TABLE %s, and add the new tables", c.SQL.Ident(f.Label), c.SQL.Table(f.Name))
	}
	if f.Obstacle != "" {
		c.problems = append(c.problems, s.at.Errorf("%s depends on %s, and must be made again, but %s", f.What, s.Name, f.Obstacle))
		return
	}
	c.problems = append(c.problems, s.at.Errorf("%s depends on %s, and cannot follow it: %w; %s", f.What, s.Name, f.Refusal, remedy))
}

// warnOfValues is for a dependent that follows a column whose values change.
func (c *compiler) warnOfValues(s *source, f database.Fate) {
	heir := c.heirOf(s)
	if heir == nil || f.Outcome != database.Kept {
		return
	}
	used := slices.Concat(f.Columns, f.Spelt)
	if f.Kind == database.DependentPublication && (heir.derived || len(heir.computed) > 0 || slices.ContainsFunc(heir.strands, strand.filters)) {
		c.warn(s.at, "the subscribers of publication %s get no rows for what the migration itself changes; migrate them too", f.Label)
	} else if i := slices.IndexFunc(heir.computed, func(name string) bool { return slices.Contains(used, heir.ancestor(s.Name).columns[name]) }); i >= 0 && f.Key == nil {
		c.warn(s.at, "%s will see the new values of %s; if it must not, replace it in cutover.sql", f.What, heir.computed[i])
	}
}

// carryKey has the foreign key of a table that stays in service follow the columns that it refers to.
func (c *compiler) carryKey(s *source, d database.Dependent) {
	if c.retires(d.Name) { // it is a key of that table's own shadow
		return
	}
	fate := database.Fate{Dependent: d, Source: s.Name, Outcome: database.Kept}
	in := database.IncomingKey{Child: d.Name, Source: s.Name, ForeignKey: database.ForeignKey{Name: d.Label}}
	switch {
	case d.Obstacle != "":
		fate.Refusal = errors.New(d.Obstacle)
	case !c.inPlace() && c.absorb(d):
		in.Dropped, fate.Outcome = true, "dropped by cutover.sql"
	case d.Key == nil:
		fate.Refusal = errors.New("it refers to one partition, or is of a kind that refit cannot make again")
	default:
		in.ForeignKey, fate.Refusal = c.repoint(d.Children, *d.Key)
	}
	if c.decide(fate); fate.Refusal != nil {
		return
	}
	for _, shadow := range c.plan.Swap.Shadows {
		if shadow.Final == in.Parent {
			in.Shadow, in.Unproven = shadow.Name, !in.NotValid && !c.keepsKeys(s, *d.Key, in.ForeignKey)
		}
	}
	c.plan.Swap.Incoming = append(c.plan.Swap.Incoming, in)
}

// keepsKeys reports whether every value that a key could refer to in a source will be in its new parent.
func (c *compiler) keepsKeys(s *source, was, now database.ForeignKey) bool {
	heir := c.heirOf(s)
	return c.inPlace() || (heir != nil && heir.name == now.Parent && !heir.derived && !heir.strands[0].filters() &&
		slices.Equal(heir.strands[0].held.now(was.ParentColumns), now.ParentColumns))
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
	r.ancestors = append(r.ancestors, ancestor{name: snapshot.Name(), columns: same(r.shape.Columns), rights: rights{parent: true}})
	c.snapshots = append(c.snapshots, snapshot.Name())
	return snapshot.Name(), nil
}

// repoint makes a foreign key over some columns follow its parent's to the table that has them in the end.
func (c *compiler) repoint(child []database.Column, key database.ForeignKey) (database.ForeignKey, error) {
	if !c.retires(key.Parent) && !slices.Contains(c.snapshots, key.Parent) {
		return key, nil
	}
	old := c.sourceNamed(key.Parent)
	for _, r := range c.results() {
		a := r.ancestor(key.Parent)
		columns := a.columns.now(key.ParentColumns)
		if r.broken {
			return key, nil // it may have been this one
		}
		loose := old != nil && !unique(old.Table, key.ParentColumns) && a.whole // as InnoDB allows
		exact := slices.ContainsFunc(r.shape.Indexes, func(i database.Index) bool {
			return i.Unique && len(i.Parts) == len(columns) && sameSet(i.Leads, columns)
		})
		if _, leads := leading(r.shape, columns); !a.parent || (!exact && (!loose || !leads)) {
			continue
		}
		if !slices.EqualFunc(child, r.shape.Named(columns), c.SQL.CanRefer) {
			return key, fmt.Errorf("foreign key %s would pair its columns with ones of different types in %s", key.Name, r.name)
		}
		key.Parent, key.ParentColumns = r.name, columns
		return key, nil
	}
	return key, fmt.Errorf("foreign key %s refers to columns that are no longer a key of one table", key.Name)
}
