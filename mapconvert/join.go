package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// side is one table of a join.
type side struct {
	*relation
	kept   bool
	on     []string
	rename map[string]string
	unique bool // no two of its rows match the same row
}

func (s *side) final(column string) string { return cmp.Or(s.rename[column], column) }

func (s *side) lineage() lineage {
	l := lineage{}
	for _, column := range s.shape.Columns {
		l[s.final(column.Name)] = column.Name
	}
	return l
}

// joining is one join step on its way to being strands.
type joining struct {
	*compiler
	step        *config.Join
	left, right side
	out         *relation
}

func (c *compiler) join(ctx context.Context, s *step) error {
	j := &joining{compiler: c, step: s.Join, out: s.out[0]}
	for i, side := range j.sides() {
		side.relation, side.kept, side.rename = s.in[i], slices.Contains(s.kept, s.in[i]), map[string]string{}
	}
	if err := errors.Join(j.readMatch(ctx), j.readNames()); err != nil {
		return err
	}
	if err := j.define(ctx); err != nil {
		return j.step.Into.Errorf("the server refuses the joined table: %w; reshape the two tables first", err)
	}
	j.connect()
	s.joined = j
	j.out.derived, j.out.joined = true, true
	j.out.descend(j.left.relation, j.left.lineage(), rights{counts: j.step.Surrogate.Value == "", parent: !j.left.kept, whole: !j.left.kept && j.step.LeftOnly && j.right.unique})
	j.out.descend(j.right.relation, j.right.lineage(), rights{parent: !j.right.kept})
	quantity := map[bool]string{true: "one", false: "many"}
	c.plan.Notes = append(c.plan.Notes, fmt.Sprintf("%s to %s is %s-to-%s, by their keys", j.left.name, j.right.name, quantity[j.left.unique], quantity[j.right.unique]))
	return nil
}

func (j *joining) sides() []*side { return []*side{&j.left, &j.right} }

func (j *joining) readMatch(ctx context.Context) error {
	var problems []error
	alike := true
	for _, pair := range j.step.Match {
		a, leftErr := j.column(j.left.relation, pair.Key)
		b, rightErr := j.column(j.right.relation, pair.Value)
		if problems = append(problems, leftErr, rightErr); leftErr != nil || rightErr != nil {
			continue
		}
		j.left.on, j.right.on = append(j.left.on, a.Name), append(j.right.on, b.Name)
		alike = alike && (j.SQL.Preserves(a, b) || j.SQL.Preserves(b, a))
		compare := fmt.Sprintf("SELECT 1 FROM %s AS l JOIN %s AS r ON l.%s = r.%s",
			j.SQL.Table(j.left.draft.Name()), j.SQL.Table(j.right.draft.Name()), j.SQL.Ident(a.Name), j.SQL.Ident(b.Name))
		if !j.SQL.Comparable(a, b) || j.rehearsal.Try(ctx, compare) != nil {
			problems = append(problems, pair.Key.Errorf("%s (%s) cannot be compared with %s (%s); give them one type in a reshape before the join",
				a.Name, strings.TrimSpace(a.Type+" "+a.Collation), b.Name, strings.TrimSpace(b.Type+" "+b.Collation)))
		}
	}
	// A key says nothing of values that are compared under another type or collation.
	for _, side := range j.sides() {
		side.unique = alike && unique(side.shape, side.on)
	}
	return errors.Join(problems...)
}

// column finds a column that the user names.
func (c *compiler) column(r *relation, name config.Text) (database.Column, error) {
	exact, err := c.find("column", name, database.Names(r.shape.Columns))
	column, _ := r.shape.Column(exact)
	return column, err
}

// readNames makes sure that each column of the result has a name of its own.
func (j *joining) readNames() error {
	var problems []error
	for _, pair := range j.step.Rename {
		problems = append(problems, j.readRename(pair), vetName(pair.Value))
	}
	var taken []string
	clashes := func(name string) bool {
		return slices.ContainsFunc(taken, func(other string) bool { return j.SQL.SameIdent(name, other) })
	}
	for _, side := range j.sides() {
		for _, column := range side.shape.Columns {
			name := side.final(column.Name)
			if clashes(name) {
				problems = append(problems, j.step.Right.Errorf("two columns would be called %q; rename one, as in rename: {%s.%s: %[2]s_%[3]s}", name, side.name.Table, column.Name))
			}
			taken = append(taken, name)
		}
	}
	if surrogate := j.step.Surrogate; clashes(surrogate.Value) {
		problems = append(problems, surrogate.Errorf("there is a column %q already; give the surrogate another name", surrogate.Value))
	}
	return errors.Join(append(problems, vetName(j.step.Surrogate))...)
}

func vetName(name config.Text) error {
	if strings.HasPrefix(strings.ToLower(name.Value), database.ReservedPrefix) {
		return name.Errorf("the column name %q starts with %s, which refit keeps for itself; rename it", name.Value, database.ReservedPrefix)
	}
	return nil
}

// readRename takes "table.column", or a column that only one side has.
func (j *joining) readRename(pair config.Pair) error {
	var known []string
	var found []func()
	for _, side := range j.sides() {
		for _, column := range database.Names(side.shape.Columns) {
			spellings := []string{side.name.Table + "." + column, side.name.String() + "." + column, column}
			if known = append(known, spellings[0]); slices.ContainsFunc(spellings, func(s string) bool { return j.SQL.SameIdent(s, pair.Key.Value) }) {
				found = append(found, func() { side.rename[column] = pair.Value.Value })
			}
		}
	}
	switch len(found) {
	case 0:
		_, err := j.find("column", pair.Key, known)
		return err
	case 1:
		found[0]()
		return nil
	}
	return pair.Key.Errorf("both tables have a column %q; write %s.%[1]s or %[3]s.%[1]s", pair.Key.Value, j.left.name.Table, j.right.name.Table)
}

// define drafts the result, with the keys and indexes that still hold.
func (j *joining) define(ctx context.Context) (err error) {
	surrogate := j.step.Surrogate.Value
	left, err := j.part(ctx, &j.left, &j.right, database.Loosening{Nullable: !j.step.LeftOnly, Unkeyed: surrogate != "", Plain: surrogate != ""})
	if err != nil {
		return err
	}
	right, err := j.part(ctx, &j.right, &j.left, database.Loosening{Nullable: true, Plain: true})
	if err != nil {
		return err
	}
	j.out.draft = left.draft
	if err := errors.Join(j.share(ctx, j.out, right), j.out.draft.Absorb(ctx, right.draft)); err != nil {
		return err
	}

	var a database.Alteration
	on := database.Map(j.left.on, j.left.final)
	if on = slices.Compact(on); !indexed(left.shape, on) {
		a.AddIndexes = append(a.AddIndexes, database.NewIndex{Columns: on})
	}
	if !j.left.unique && !j.right.unique && len(j.left.shape.Key) > 0 && len(j.right.shape.Key) > 0 {
		pair := slices.Concat(database.Map(j.left.shape.Key, j.left.final), database.Map(j.right.shape.Key, j.right.final))
		a.AddIndexes = append(a.AddIndexes, database.NewIndex{Columns: pair, Unique: true})
	}
	if surrogate != "" {
		return j.alter(ctx, j.out, a, j.SQL.Surrogate(surrogate))
	}
	return j.alter(ctx, j.out, a)
}

// part drafts one side's share of the result.
func (j *joining) part(ctx context.Context, s, other *side, l database.Loosening) (part *relation, err error) {
	part = &relation{name: s.name, draft: s.draft}
	if s.kept {
		if part.draft, err = s.draft.Fork(ctx, j.out.name.Table, nil); err != nil {
			return nil, err
		}
	}
	if err := j.alter(ctx, part, database.Alteration{Rename: s.rename}); err != nil {
		return nil, err
	}
	for _, key := range part.shape.ForeignKeys { // one that the join itself follows has done its work
		parent := other.ancestor(key.Parent).columns.now(key.ParentColumns)
		if !other.kept && sameSet(parent, other.on) && sameSet(key.Columns, database.Map(s.on, s.final)) {
			l.DropKeys = append(l.DropKeys, key.Name)
		}
	}
	before := part.shape
	l.Repeated = !other.unique
	if part.shape, err = part.draft.Loosen(ctx, l); err != nil {
		return nil, err
	}
	if !s.kept {
		j.warnUnfilled(j.out, before, part.shape)
	}
	return part, nil
}

// warnUnfilled names the columns that have lost their counters or expressions.
func (c *compiler) warnUnfilled(r *relation, before, after database.Table) {
	for _, now := range after.Columns {
		if old, _ := before.Column(now.Name); old.Counts() != now.Counts() || old.Generated != now.Generated {
			c.warn(r.at, "in %s the server will no longer fill in %s", r.name, now.Name)
		}
	}
}

// share keeps the rows of another table from those who may not see them.
func (c *compiler) share(ctx context.Context, r, other *relation) error {
	losers, err := r.draft.Share(ctx, other.draft)
	if len(losers) > 0 {
		c.warn(r.at, "%s will not have the grants to %s that %s lacks; grant them in cutover.sql", r.name, strings.Join(losers, ", "), other.name)
	}
	return err
}

// connect makes the result's strands: one for the left rows, and in a full join
// one for the right rows that have no match.
func (j *joining) connect() {
	graph, left, right := &j.plan.Graph, j.leftStrand(), j.store(j.right.strands, j.step.Right, j.right.shape.Columns, "")
	j.index(right.Name, j.right.on)
	n := len(graph.Joins)
	graph.Joins = append(graph.Joins, engine.Join{
		Left: left.input.Name, Right: right.Name, Full: !j.step.LeftOnly, Fans: !j.right.unique,
		LeftOn: database.Map(j.left.on, func(c string) string { return left.held[c] }), RightOn: j.right.on,
	})
	outputs := func(s *side, alias string) []engine.Output {
		return database.Map(j.passing(alias, s.shape.Columns), func(o engine.Output) engine.Output {
			if o.Name = s.final(o.Name); alias == "" {
				o.SQL, _ = j.SQL.Cast("NULL", o.Type)
			}
			return o
		})
	}
	left = left.then(j.left.lineage(), engine.Stage{
		Alias: inputAlias, LookUp: &engine.LookUp{Table: right.Name, Columns: j.left.on, Matches: j.right.on},
		Outputs: append(outputs(&j.left, inputAlias), outputs(&j.right, engine.Other)...),
	})
	left.fans, left.left = !j.right.unique, &n
	j.out.strands = []strand{left}
	if !j.step.LeftOnly {
		pads := readerOf(right, j.right.shape.Columns).then(j.right.lineage(),
			engine.Stage{Alias: inputAlias, Unmatched: &n, Outputs: append(outputs(&j.left, ""), outputs(&j.right, inputAlias)...)})
		for name := range j.left.lineage() {
			pads.null[name] = true
		}
		pads.pads = &n
		j.out.strands = append(j.out.strands, pads)
	}
	if surrogate := j.step.Surrogate.Value; surrogate != "" {
		numbered := j.store(j.out.strands, j.out.at, without(j.out.shape.Columns, surrogate), surrogate)
		j.out.strands = []strand{readerOf(numbered, j.out.shape.Columns)}
	}
}

// leftStrand has a row for each row of its input, with the input's join values,
// so that a change on the right can find the input's rows.
func (j *joining) leftStrand() strand {
	s := j.left.strands[0]
	verbatim := !slices.ContainsFunc(j.left.shape.Named(j.left.on), func(c database.Column) bool {
		old, held := s.input.Column(s.held[c.Name])
		return !held || old.Unlogged
	})
	if len(j.left.strands) == 1 && verbatim && !s.looksUp() && !s.filters() {
		return s
	}
	return readerOf(j.store(j.left.strands, j.step.Left, j.left.shape.Columns, ""), j.left.shape.Columns)
}
