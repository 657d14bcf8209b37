package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// results lists the relations that become shadows.
func (c *compiler) results() []*relation {
	return slices.DeleteFunc(slices.Clone(c.live), func(r *relation) bool { return r.untouched })
}

// finish makes shadows of what the steps have left.
func (c *compiler) finish(ctx context.Context) {
	for _, r := range c.results() {
		if r.broken || (r.keyless() && !c.inPlace()) {
			continue
		}
		if err := c.shadow(ctx, r); err != nil {
			c.problems = append(c.problems, err)
		}
	}
	c.connectShadows(ctx)
}

// connectShadows gives the shadows their dependents, and their keys to each other.
func (c *compiler) connectShadows(ctx context.Context) {
	c.carry(ctx)
	shadows := c.plan.Swap.Shadows
	for _, shadow := range shadows {
		for i, key := range shadow.ForeignKeys {
			if n := slices.IndexFunc(shadows, func(s database.Shadow) bool { return s.Final == key.Parent }); n >= 0 {
				shadow.ForeignKeys[i].Shadow, shadow.ForeignKeys[i].Unproven = shadows[n].Name, !key.NotValid
			}
		}
		c.plan.Fates = append(c.plan.Fates, c.fates(shadow))
	}
}

func (c *compiler) shadow(ctx context.Context, r *relation) error {
	p := placement{Finishing: database.Finishing{Final: r.name}}
	if !c.inPlace() {
		var err error
		if p, err = c.place(r); err != nil {
			return err
		}
	}
	var problems []error
	p.Repoint = func(key database.ForeignKey) database.ForeignKey {
		key.Unproven = !key.NotValid && !c.vouched(r, key)
		key, err := c.repoint(r.shape.Named(key.Columns), key)
		if err != nil {
			problems = append(problems, fmt.Errorf("%w; change both tables alike, or drop the key under alter, in a reshape of %s", err, r.name))
		}
		return key
	}
	shadow, warnings, err := r.draft.Finish(ctx, p.Finishing)
	if err = errors.Join(append(problems, err)...); err != nil {
		return locate(r.at, err)
	}
	shadow.Origins = c.origins(r)
	for _, column := range database.Names(shadow.Columns) {
		if r.derived && (shadow.Origins[0].Lineage[column] == "" || indexed(shadow.Table, []string{column})) {
			shadow.Recount = append(shadow.Recount, column)
		}
	}
	c.plan.Swap.Shadows, c.plan.Warnings = append(c.plan.Swap.Shadows, shadow), append(c.plan.Warnings, warnings...)
	if c.inPlace() {
		return nil
	}
	if len(shadow.Key) == 0 {
		c.warn(r.at, "%s will have no primary key, since none of its keys is always there; a surrogate gives it one", r.name)
	}
	for n, s := range r.strands {
		s.stages = s.stages[:len(s.stages)-s.generated] // the shadow computes those
		c.bind(s, r.at, shadow.Name, shadow.Columns, p.reshapes[n])
	}
	return nil
}

func (c *compiler) origins(r *relation) (origins []database.Origin) {
	for _, a := range r.ancestors {
		if c.sourceNamed(a.name) == nil || slices.ContainsFunc(origins, func(o database.Origin) bool { return o.Source == a.name }) {
			continue
		}
		if origins = append(origins, database.Origin{Source: a.name}); a.counts {
			origins[len(origins)-1].Lineage = a.columns
		}
	}
	return origins
}

// vouched reports whether a foreign key of the sources implies this one.
func (c *compiler) vouched(r *relation, key database.ForeignKey) bool {
	return !slices.ContainsFunc(r.strands, func(s strand) bool {
		return !s.null[key.Columns[0]] && !slices.ContainsFunc(s.input.ForeignKeys, func(old database.ForeignKey) bool {
			return !old.NotValid && old.Parent == key.Parent && slices.Equal(old.ParentColumns, key.ParentColumns) &&
				slices.Equal(s.held.now(old.Columns), key.Columns)
		})
	})
}

// fates says what becomes of the objects that depend on a shadow's sources.
func (c *compiler) fates(shadow database.Shadow) []string {
	objects := func(t database.Table) []string {
		return slices.Concat(database.Map(t.Checks, func(name string) string { return "check " + name }),
			database.Map(t.Indexes, func(i database.Index) string { return "index " + i.Name }),
			database.Map(t.ForeignKeys, func(k database.ForeignKey) string { return "foreign key " + k.Name }))
	}
	var fates, before, dropped, anywhere []string
	for _, other := range c.plan.Swap.Shadows {
		anywhere = append(anywhere, objects(other.Table)...)
	}
	for n, origin := range shadow.Origins {
		s := c.sourceNamed(origin.Source)
		if s.Kept() {
			continue
		}
		if before = append(before, objects(s.Table)...); n == 0 && origin.Lineage != nil {
			fates = database.Map(s.Carried, func(object string) string { return "kept: " + object })
		}
		for _, f := range c.decided {
			if heir := c.heirOf(s); f.Source == s.Name && (heir == nil || heir.name == shadow.Final) {
				fates = append(fates, f.Outcome+": "+f.What)
			}
		}
		for _, column := range shadow.Columns {
			if old, _ := s.Column(origin.Lineage[column.Name]); column.Counts() && old.Counts() {
				fates = append(fates, "kept: the counter of "+s.Name.Table+"."+old.Name+", which goes on from its position")
			}
		}
		for _, object := range objects(s.Table) {
			if !slices.Contains(anywhere, object) {
				dropped = append(dropped, "dropped: "+object+" of "+s.Name.Table)
			}
		}
	}
	for _, object := range objects(shadow.Table) {
		if slices.Contains(before, object) {
			fates = append(fates, "kept: "+object)
		} else {
			fates = append(fates, "added: "+object)
		}
	}
	return append(fates, dropped...)
}
