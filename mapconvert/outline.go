package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
)

// step is a step of the file, with the tables that it takes and gives.
type step struct {
	config.Step
	in, out []*relation
	kept    []*relation // those of in that stay
	live    []*relation // before the step

	// One of these is set once it is compiled, unless it divides or unites.
	reshaped *reshaping
	joined   *joining
	split    *splitting
}

// outline settles which table each name of a step means, without looking at columns.
func (c *compiler) outline(ctx context.Context, given config.Step) *step {
	s := &step{Step: given}
	var in, out, keep []config.Text
	switch {
	case s.Reshape != nil:
		in, out = []config.Text{s.Reshape.Table}, []config.Text{s.Reshape.Into}
	case s.Join != nil:
		in, out, keep = []config.Text{s.Join.Left, s.Join.Right}, []config.Text{s.Join.Into}, s.Join.Keep
	case s.Split != nil:
		in, out = []config.Text{s.Split.Table}, []config.Text{{}, s.Split.Into}
	case s.Divide != nil:
		in, out = []config.Text{s.Divide.Table}, database.Map(s.Divide.Into, func(p config.Pair) config.Text { return p.Key })
	default:
		in, out = s.Union.Tables, []config.Text{s.Union.Into}
	}
	for _, name := range in {
		r, err := c.relationOf(ctx, name)
		if err == nil && slices.Contains(s.in, r) {
			err = name.Errorf("the step names %s twice; it needs different tables", r.name)
		}
		if err != nil {
			c.problems, r = append(c.problems, err), &relation{name: c.readName(name.Value)[0], broken: true}
		}
		if s.in = append(s.in, r); s.Reshape == nil && r.shape.Secured {
			c.problems = append(c.problems, name.Errorf("%s has row security, and this step would put its rows where its policies do not reach; turn that off for the migration", r.name))
		}
	}
	for _, name := range keep {
		i := slices.IndexFunc(s.in, func(r *relation) bool { return c.means(name.Value, r) })
		if i < 0 {
			c.problems = append(c.problems, name.Errorf("keep can list only the join's own tables, %s and %s", in[0].Value, in[1].Value))
			continue
		}
		s.kept = append(s.kept, s.in[i])
	}

	s.live = slices.Clone(c.live)
	c.live = slices.DeleteFunc(c.live, func(r *relation) bool { return slices.Contains(s.in, r) && !slices.Contains(s.kept, r) })
	for _, name := range out {
		r := &relation{name: s.in[0].name, at: cmp.Or(name, in[0]), shape: database.Table{Secured: s.in[0].shape.Secured}}
		if name.Value != "" {
			into := c.readName(name.Value)[0]
			r.name = database.Name{Schema: cmp.Or(into.Schema, r.name.Schema), Table: into.Table}
		}
		if slices.ContainsFunc(c.live, func(other *relation) bool { return other.name == r.name }) {
			c.problems = append(c.problems, r.at.Errorf("the name %s is in use at this step; choose another", r.name))
		}
		s.out, c.live = append(s.out, r), append(c.live, r)
	}
	return s
}

// readName lists what a name may mean, likeliest first. Quotes settle it.
func (c *compiler) readName(text string) []database.Name {
	if tokens, err := c.SQL.Syntax().Lex(text); err == nil && strings.ContainsAny(text, "\"`") {
		if schema, table, rest := tokens.Name(); len(rest) == 0 && table != "" {
			return []database.Name{{Schema: schema, Table: table}, {Table: text}}
		}
	}
	if schema, table, dotted := strings.Cut(text, "."); dotted {
		return []database.Name{{Schema: schema, Table: table}, {Table: text}}
	}
	return []database.Name{{Table: text}}
}

// means reports whether a name, with or without its schema, is that of a relation.
func (c *compiler) means(text string, r *relation) bool {
	return slices.ContainsFunc(c.readName(text), func(n database.Name) bool { return n == r.name || n == database.Name{Table: r.name.Table} })
}

// look finds a name among some relations, or else in the catalog.
func (c *compiler) look(ctx context.Context, name database.Name, live []*relation) (*relation, database.Name, error) {
	found, err := c.Catalog.Find(ctx, name)
	missing := errors.Is(err, database.ErrNoTable)
	if err != nil && !missing {
		return nil, name, err
	}
	for _, r := range live {
		if r.name == found || (missing && name.Schema == "" && r.name.Table == name.Table) {
			return r, r.name, nil
		}
	}
	return nil, found, err
}

func (c *compiler) relationOf(ctx context.Context, table config.Text) (*relation, error) {
	readings := c.readName(table.Value)
	for _, name := range readings {
		switch r, found, err := c.look(ctx, name, c.live); {
		case r != nil:
			return r, nil
		case errors.Is(err, database.ErrNoTable):
		case err != nil:
			return nil, table.Errorf("look for table %q: %w", table.Value, err)
		case c.sourceNamed(found) != nil:
			return nil, table.Errorf("an earlier step has renamed or replaced %s; use the new name", found)
		default:
			return c.newSource(ctx, table, found)
		}
	}
	known, err := c.Catalog.Tables(ctx, readings[0].Schema)
	if err != nil {
		return nil, err
	}
	known = append(known, database.Map(c.live, func(r *relation) string { return r.name.Table })...)
	return nil, table.Errorf("table %q does not exist%s", table.Value,
		cmp.Or(config.Suggest(readings[0].Table, known), "; check its name, and the database in the URL. A temporary table is out of refit's reach"))
}

// source is a live table that a step names.
type source struct {
	database.Survey
	*relation // before any step
}

func (c *compiler) sourceNamed(name database.Name) *source {
	if i := slices.IndexFunc(c.sources, func(s *source) bool { return s.Name == name }); i >= 0 {
		return c.sources[i]
	}
	return nil
}

// retires reports whether a name is that of a source which the swap takes out of service.
func (c *compiler) retires(name database.Name) bool {
	s := c.sourceNamed(name)
	return s != nil && !slices.Contains(c.live, s.relation)
}

func (c *compiler) newSource(ctx context.Context, at config.Text, name database.Name) (*relation, error) {
	survey, err := c.Catalog.Survey(ctx, name)
	if err != nil {
		return nil, locate(at, err)
	}
	for _, refusal := range survey.Refusals {
		c.problems = append(c.problems, locate(at, refusal))
	}
	if c.plan.Swap.Tapped {
		for _, key := range survey.Unlogged {
			c.uncopied = append(c.uncopied, at.Errorf("foreign key %s changes rows of %s without firing a trigger; use capture: log", key.Name, name))
		}
		survey.Open, survey.Restore, survey.Warnings, survey.Unfollowed, survey.Unlogged = "", "", nil, nil, nil
	}
	c.vetCopy(at, survey)
	if survey.Doors, err = c.Catalog.Doors(ctx, name); err != nil {
		return nil, locate(at, err)
	}
	survey.Rows = c.countRows(ctx, survey)
	r := &relation{name: name, at: at, untouched: true, shape: survey.Table, strands: []strand{readerOf(survey.Table, survey.Columns)}}
	r.ancestors = []ancestor{{name: name, columns: same(survey.Columns), rights: allRights}}
	c.sources, c.live = append(c.sources, &source{survey, r}), append(c.live, r)
	return r, nil
}

// vetCopy notes what keeps a table from being copied.
func (c *compiler) vetCopy(at config.Text, survey database.Survey) {
	for _, refusal := range slices.Concat(survey.Uncopied, survey.Unfollowed) {
		c.uncopied = append(c.uncopied, locate(at, refusal))
	}
	if len(survey.Key) == 0 {
		c.uncopied = append(c.uncopied, at.Errorf("%s has no usable key; add a primary key, or a unique index over whole NOT NULL columns that is not deferrable", survey.Name))
	}
}

// countRows replaces the estimate for a small table, where it is least reliable.
func (c *compiler) countRows(ctx context.Context, survey database.Survey) int64 {
	const small = 100_000
	n, err := c.Pool.Int(ctx, fmt.Sprintf("SELECT count(*) FROM (SELECT 1 AS one FROM %s LIMIT %d) AS few", c.SQL.Table(survey.Name), small))
	if err != nil || n == small {
		return max(n, survey.Rows)
	}
	return n
}
