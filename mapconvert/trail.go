package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// Trail leads from a migration's results back to its sources. It knows the
// relations between the steps by their numbers.
type Trail struct {
	// Results and Sources name the relations at its ends.
	Results map[int]database.Name `json:"results"`
	Sources map[int]database.Name `json:"sources"`
	// Retraces come after those that make what they read.
	Retraces []Retrace `json:"retraces"`
	// Fillers has, by source, the values that new rows get in the columns which the migration dropped.
	Fillers map[int]map[string]string `json:"fillers"`
	// Notes is SQL that records what only the retired tables can tell, before they change.
	Notes []string `json:"notes,omitempty"`
}

// Retrace makes one input of a step from its outputs.
type Retrace struct {
	To   int           `json:"to"`
	Name database.Name `json:"name"`
	From []int         `json:"from"`
	// Columns lists those that can be told. Stage gives them, from the one output, from
	// each part of a divide, or from the two parts of a split.
	Columns []database.Column `json:"columns"`
	Stage   engine.Stage      `json:"stage"`
	// Kept gives the output's name for each column that lives on in it, and Intact for those whose values do.
	Kept   lineage `json:"kept"`
	Intact lineage `json:"intact"`
	// Dropped lists the keys of the rows that a where has left out.
	Dropped database.Name `json:"dropped,omitzero"`
	Side    *Side         `json:"side,omitempty"`
	Parts   *Parts        `json:"parts,omitempty"`

	step    *step
	input   *relation
	fillers map[string]string
}

// Side is how a table is found in a join's result.
type Side struct {
	Key  []string `json:"key"`
	Left bool     `json:"left,omitempty"`
	// Repeated means that a row may be there several times, and Partial that it may be missing.
	Repeated bool `json:"repeated,omitempty"`
	Partial  bool `json:"partial,omitempty"`
}

// Parts is how the two results of a split fit together.
type Parts struct {
	Link []string `json:"link"`
	// Values lists the columns that the second has of the old table, and Known has the digests of its rows at the swap.
	Values []string      `json:"values"`
	Known  database.Name `json:"known,omitzero"`
}

// tracing is a trail in the making.
type tracing struct {
	*compiler
	Trail
	purpose   string // for people
	relations []*relation
	told      map[*relation][]database.Column
	fillers   map[*relation]map[string]string
}

func (t *tracing) number(r *relation) int {
	if !slices.Contains(t.relations, r) {
		t.relations = append(t.relations, r)
	}
	return slices.Index(t.relations, r)
}

func wantsWayBack(m *config.Migration) bool {
	return m.RevertWindow > 0 || m.Cutover.Strategy == config.StrategySoft
}

// trace goes through the steps backwards, if the file asks for a way back.
func (c *compiler) trace(ctx context.Context, m *config.Migration, steps []*step) {
	soft := m.Cutover.Strategy == config.StrategySoft
	if len(c.problems) > 0 || !wantsWayBack(m) {
		return
	}
	t := &tracing{compiler: c, purpose: map[bool]string{true: "strategy: soft", false: "revert_window"}[soft],
		told: map[*relation][]database.Column{}, fillers: map[*relation]map[string]string{},
		Trail: Trail{Results: map[int]database.Name{}, Sources: map[int]database.Name{}, Fillers: map[int]map[string]string{}}}
	for _, r := range c.results() {
		t.Results[t.number(r)], t.told[r] = r.name, r.shape.Columns
		if !soft && len(r.shape.Key) == 0 {
			c.problems = append(c.problems, r.at.Errorf("revert_window must follow the changes of %s, which will have no key; give the join a surrogate", r.name))
		}
	}
	for _, s := range slices.Backward(steps) {
		if err := t.retrace(ctx, s); err != nil {
			c.problems = append(c.problems, err)
			return
		}
	}
	for _, s := range c.sources {
		if c.retires(s.Name) {
			n := t.number(s.relation)
			t.Sources[n], t.Fillers[n] = s.Name, t.fillers[s.relation]
			t.vetSource(s, soft)
		}
	}
	if soft && len(c.problems) == 0 {
		t.soften(ctx)
	} else if !soft {
		c.plan.Trail = &t.Trail
	}
}

// vetSource makes sure that a new row can become an old one.
func (t *tracing) vetSource(s *source, soft bool) {
	told := database.Table{Columns: t.told[s.relation]}
	for _, column := range s.Columns {
		_, known := told.Column(column.Name)
		switch {
		case known || column.Generated != "":
		case slices.Contains(s.Key, column.Name):
			t.problems = append(t.problems, s.at.Errorf("%s needs the key of %s, and its column %q is dropped; keep it, or give it an expression over the new columns under undo", t.purpose, s.Name, column.Name))
		case !soft && column.NotNull && column.Default == "" && !column.Numbered && t.fillers[s.relation][column.Name] == "":
			t.problems = append(t.problems, s.at.Errorf("%s needs a value of %q for new rows of %s, since it is NOT NULL and dropped; give it one under undo", t.purpose, column.Name, s.Name))
		}
	}
}

func (t *tracing) retrace(ctx context.Context, s *step) error {
	switch {
	case s.Reshape != nil:
		return t.retraceReshape(ctx, s)
	case s.Join != nil:
		return errors.Join(t.retraceSide(s, &s.joined.left, &s.joined.right), t.retraceSide(s, &s.joined.right, &s.joined.left))
	case s.Split != nil:
		return t.retraceSplit(s)
	case s.Divide != nil:
		t.add(t.passOn(s, s.in[0], same(s.in[0].shape.Columns), func(name string) bool {
			return !slices.ContainsFunc(s.out, func(part *relation) bool { return !t.tells(part, name) })
		}))
		return nil
	}
	return s.Union.Into.Errorf("%s cannot undo a union, since nothing says which table a new row belongs to; leave one of them out", t.purpose)
}

func (t *tracing) tells(r *relation, column string) bool {
	return slices.Contains(database.Names(t.told[r]), column)
}

// passOn is the retrace of a step that at most renames columns. Names gives their new names.
func (t *tracing) passOn(s *step, in *relation, names lineage, told func(name string) bool) Retrace {
	r := Retrace{step: s, input: in, Kept: lineage{}, Stage: engine.Stage{Alias: inputAlias}, fillers: map[string]string{}}
	for _, column := range in.shape.Columns {
		name := names[column.Name]
		if told(name) {
			r.Kept[column.Name] = name
			r.Stage.Outputs = append(r.Stage.Outputs, engine.Output{Name: column.Name, Value: t.passed(column.As(name), column.As(name))})
		}
		for _, out := range s.out {
			r.fillers[column.Name] = cmp.Or(r.fillers[column.Name], t.fillers[out][name])
		}
	}
	r.Intact = r.Kept
	return r
}

func (t *tracing) add(r Retrace) {
	r.To, r.Name, r.From = t.number(r.input), r.input.name, database.Map(r.step.out, t.number)
	r.Columns = database.Map(r.Stage.Outputs, func(o engine.Output) database.Column { return o.Type.As(o.Name) })
	t.Retraces, t.told[r.input], t.fillers[r.input] = append(t.Retraces, r), r.Columns, r.fillers
}

func (t *tracing) needs(at config.Text, of *relation, columns []string, told func(string) bool) error {
	if i := slices.IndexFunc(columns, func(name string) bool { return !told(name) }); i >= 0 {
		return at.Errorf("%s needs the column %q of %s to undo this step, and a later one drops it; keep it, or give it an expression under undo there", t.purpose, columns[i], of.name)
	}
	return nil
}

// retraceSide undoes half of a join, as a split would.
func (t *tracing) retraceSide(s *step, own, other *side) error {
	if own.kept {
		return nil
	}
	names := lineage{}
	for name, was := range own.lineage() {
		names[was] = name
	}
	r := t.passOn(s, own.relation, names, func(name string) bool { return t.tells(s.out[0], name) })
	left := own == &s.joined.left
	r.Side = &Side{Key: own.shape.Key, Left: left, Repeated: !other.unique, Partial: !left && s.Join.LeftOnly}
	if len(own.shape.Key) == 0 || (r.Side.Partial && own.derived) {
		return s.Join.Into.Errorf("%s cannot find the rows of %s in this join; give that a key, or make the join a full one", t.purpose, own.name)
	}
	t.add(r)
	return t.needs(s.Join.Into, own.relation, own.shape.Key, func(name string) bool { return r.Kept[name] != "" })
}

// retraceSplit undoes a split, as a join would.
func (t *tracing) retraceSplit(s *step) error {
	p := s.split
	parts := &Parts{Link: p.key}
	if p.surrogate != "" {
		parts.Link = []string{p.surrogate}
	}
	r := t.passOn(s, p.in, same(p.in.shape.Columns), func(name string) bool { return t.tells(p.remaining, name) || t.tells(p.extracted, name) })
	values := slices.DeleteFunc(p.values(), func(c database.Column) bool { return !t.tells(p.extracted, c.Name) })
	if parts.Values, r.Parts = database.Names(values), parts; p.in.untouched {
		digest := t.SQL.Own(knownColumn, database.OwnLabel)
		parts.Known = t.note(p.in, database.Table{Columns: []database.Column{digest}, Key: []string{knownColumn}}, "DISTINCT "+t.SQL.Digest(values), "TRUE")
	}
	t.add(r)
	return t.needs(s.Split.Into, p.extracted, parts.Link, func(name string) bool { return t.tells(p.remaining, name) && t.tells(p.extracted, name) })
}

const knownColumn = database.ReservedPrefix + "known"

// note has a table filled from a retired one.
func (t *tracing) note(of *relation, shape database.Table, columns, where string) database.Name {
	t.serial++
	layout := shape.Layout(t.plan.Swap.Workspace.Name(fmt.Sprint("note", t.serial)))
	t.Notes = append(t.Notes, t.SQL.Create(layout), "DELETE FROM "+t.SQL.Table(layout.Name), t.SQL.Insert(layout.Name, database.Names(layout.Columns),
		fmt.Sprintf("SELECT %s FROM %s AS %s WHERE %s", columns, t.SQL.Table(t.sourceNamed(of.name).Retired), t.SQL.Ident(of.name.Table), where)))
	return layout.Name
}
