package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// reverting follows a trail. Its sources are the results of a migration, and its shadows the tables that retired.
type reverting struct {
	*compiler
	forward   Plan
	at        config.Text
	relations map[int]*relation
	restores  map[int]engine.Restoring
	lone      []strand // of the splits' rows that have no member
}

// CompileRevert is Compile for the way back from a plan that has swapped.
func CompileRevert(ctx context.Context, server *database.Server, m *config.Migration, forward Plan, id string, keep bool) (Plan, error) {
	c, err := newCompiler(ctx, server, m)
	if err != nil {
		return Plan{}, err
	}
	r := &reverting{compiler: c, forward: forward, at: m.Database, relations: map[int]*relation{}, restores: map[int]engine.Restoring{}}
	for _, n := range slices.Sorted(maps.Keys(forward.Trail.Results)) {
		if r.relations[n], err = c.newSource(ctx, r.at, forward.Trail.Results[n]); err != nil {
			return Plan{}, err
		}
	}
	c.live = database.Map(forward.Swap.Retiring(), func(s database.Source) *relation { return &relation{name: s.Name, at: r.at, derived: true} })
	if c.problems = slices.Concat(c.problems, c.uncopied); len(c.problems) > 0 {
		return Plan{}, errors.Join(c.problems...)
	}
	return c.compile(ctx, m, id, keep, func() {
		if c.plan.Reason, c.problems = "the retired tables are kept current", append(c.problems, c.uncopied...); len(c.problems) > 0 {
			return
		}
		for _, retrace := range forward.Trail.Retraces {
			r.follow(retrace)
		}
		for _, n := range slices.Sorted(maps.Keys(forward.Trail.Sources)) {
			if err := r.restore(ctx, n); err != nil {
				c.problems = append(c.problems, locate(r.at, err))
				return
			}
		}
		for _, s := range r.lone {
			c.store([]strand{s}, r.at, database.Map(s.stages[len(s.stages)-1].Outputs, func(o engine.Output) database.Column { return o.Type }), "")
		}
		c.connectShadows(ctx)
		c.vetStatements(ctx, m.Cutover.SQL)
	})
}

func (r *reverting) follow(t Retrace) {
	from := database.Map(t.From, func(n int) *relation { return r.relations[n] })
	to := &relation{name: t.Name, at: r.at, shape: database.Table{Columns: t.Columns}}
	r.relations[t.To], r.restores[t.To] = to, engine.Restoring{Dropped: t.Dropped, Partial: r.restores[t.From[0]].Partial}
	switch {
	case t.Parts != nil:
		to.strands = r.rejoin(t, from[0], from[1]).then(t.Intact, t.Stage)
		to.descend(from[0], t.Kept, allRights)
		to.descend(from[1], t.Kept, rights{parent: true})
	case t.Side != nil:
		to.strands = r.separate(t, &relation{name: from[0].name, strands: from[0].then(t.Intact, t.Stage)})
		to.descend(from[0], t.Kept, rights{counts: t.Side.Left, parent: true, whole: t.Side.Left})
		r.restores[t.To] = engine.Restoring{Partial: t.Side.Partial || r.restores[t.To].Partial}
	default:
		for _, part := range from {
			to.strands = append(to.strands, part.then(t.Intact, t.Stage)...)
			to.descend(part, t.Kept, rights{counts: true, parent: true, whole: len(from) == 1})
		}
	}
}

// separate takes one side's rows out of a join's result. Its copies must agree, as in any split.
func (r *reverting) separate(t Retrace, joined *relation) []strand {
	joined.shape.Columns = t.Columns
	rest := database.Names(without(t.Columns, t.Side.Key...))
	p := &splitting{compiler: r.compiler, step: &config.Split{Table: r.at, Into: r.at}, in: joined, key: t.Side.Key, move: rest, leaving: rest,
		remaining: &relation{}, extracted: &relation{name: t.Name, shape: joined.shape}}
	if !t.Side.Repeated {
		return joined.then(same(t.Columns), p.members())
	}
	p.connect()
	return p.extracted.strands
}

// rejoin looks each remaining row up in the extracted table. A row of that which has no member
// has no place in the old shape, so it is bad, unless the split itself made it.
func (r *reverting) rejoin(t Retrace, remaining, extracted *relation) *relation {
	right := side{relation: extracted, on: t.Parts.Link, unique: true, rename: map[string]string{}}
	for i, column := range t.Parts.Link {
		right.rename[column] = fmt.Sprint(database.ReservedPrefix, "link", i)
	}
	j := &joining{compiler: r.compiler, step: &config.Join{Left: r.at, Right: r.at}, left: side{relation: remaining, on: t.Parts.Link}, right: right, out: &relation{}}
	j.connect()

	values := engine.Stage{Alias: inputAlias}
	for _, column := range extracted.shape.Named(t.Parts.Values) {
		values.Outputs = append(values.Outputs, engine.Output{Name: column.Name, Value: r.passed(column.As(right.final(column.Name)), column)})
	}
	guard := engine.Guard{SQL: "TRUE", Reason: fmt.Sprintf("no row of %s refers to it, so the old shape has no place for it", remaining.name.Table)}
	if t.Parts.Known != (database.Name{}) {
		guard.SQL = fmt.Sprintf("(SELECT 1 FROM %s WHERE %s = %s) IS NULL", r.SQL.Table(t.Parts.Known), knownColumn, r.SQL.Digest(extracted.shape.Named(t.Parts.Values)))
	}
	none := r.projection(extracted.shape.Named(t.Parts.Values))
	none.Guards, none.Where = []engine.Guard{guard}, &engine.Value{SQL: "FALSE"}
	r.lone = append(r.lone, j.out.strands[1].then(nil, values, none))
	return &relation{strands: j.out.strands[:1]}
}

// restore makes a shadow of a retired table.
func (r *reverting) restore(ctx context.Context, n int) error {
	old, rows := r.forward.Swap.Source(r.forward.Trail.Sources[n]), r.relations[n]
	retired, err := r.Catalog.Survey(ctx, old.Retired)
	if err != nil {
		return err
	}
	shadow := database.Shadow{Table: retired.Table, Final: old.Name, Origins: r.origins(rows)}
	shadow.ForeignKeys = database.Map(old.ForeignKeys, func(k database.ForeignKey) database.ForeignKey { k.Unproven = !k.NotValid; return k })
	for i, p := range shadow.Partitions {
		shadow.Partitions[i].Final = old.Partitions[slices.IndexFunc(old.Partitions, func(was database.Partition) bool { return was.Name.Table == p.Name.Table })].Name
	}
	if old.Restore != "" {
		shadow.AtSwap = []string{old.Restore}
	}
	for _, column := range shadow.Columns {
		if column.Counts() && indexed(shadow.Table, []string{column.Name}) {
			shadow.Recount = append(shadow.Recount, column.Name)
		}
	}
	result := r.live[slices.IndexFunc(r.live, func(live *relation) bool { return live.name == old.Name })]
	result.shape, result.ancestors, result.strands = shadow.Table, rows.ancestors, rows.strands
	r.plan.Swap.Shadows = append(r.plan.Swap.Shadows, shadow)

	s, restoring := r.keyed(rows, shadow.Key), r.restores[n]
	restoring.Aside = r.forward.Swap.Workspace.Name(fmt.Sprint("aside", n))
	reshape := engine.Reshape{Holds: shadow.Key, Restore: &restoring}
	for _, column := range rows.shape.Columns {
		if now, _ := shadow.Column(column.Name); now.FillsNull && now.Generated == "" {
			reshape.NotNull = append(reshape.NotNull, column.Name)
		}
	}
	stage := r.refill(shadow.Table, rows.shape, r.forward.Trail.Fillers[n], &restoring)
	r.bind(s.then(same(rows.shape.Columns), stage), r.at, shadow.Name, shadow.Columns, reshape)
	return nil
}

// keyed returns one strand whose input has the key of a retired table, by way of an inner table if need be.
func (r *reverting) keyed(rows *relation, key []string) strand {
	guarded := func(s engine.Stage) bool { return len(s.Guards) > 0 } // only a copy meets guards, and a retired table gets none
	if s := rows.strands[0]; len(rows.strands) == 1 && !slices.ContainsFunc(s.stages, guarded) && !s.looksUp() && !s.filters() && slices.Equal(s.held.now(s.input.Key), key) {
		return s
	}
	inner := r.newInner(rows.shape.Columns)
	inner.Key = key
	var indexes [][]string
	for _, s := range rows.strands {
		reshape := engine.Reshape{Holds: key}
		if len(rows.strands) > 1 || !slices.Equal(s.held.now(s.input.Key), key) {
			holders := r.holders(s)
			inner.Columns, reshape.Holds, reshape.Hidden = append(inner.Columns, holders...), database.Names(holders), true
		}
		indexes = append(indexes, reshape.Holds)
		r.bind(s, r.at, inner.Name, rows.shape.Columns, reshape)
	}
	r.plan.Graph.Inner = append(r.plan.Graph.Inner, inner)
	for _, holds := range indexes {
		r.index(inner.Name, holds)
	}
	return readerOf(inner, rows.shape.Columns)
}

// refill is the stage that gives a row the columns that the migration dropped: what it had in them, or else what a new row gets.
func (r *reverting) refill(retired, told database.Table, fillers map[string]string, restoring *engine.Restoring) engine.Stage {
	stage, key := r.projection(told.Columns), database.Map(retired.Key, r.SQL.Ident)
	for _, column := range without(retired.Columns, database.Names(told.Columns)...) {
		if column.Generated != "" {
			continue
		}
		output := r.passing(engine.Other, []database.Column{column})[0]
		if filler := cmp.Or(fillers[column.Name], column.Default); filler != "" {
			filler, _ = r.SQL.Cast(filler, column)
			output.SQL, output.Loose = fmt.Sprintf("CASE WHEN %s.%s IS NULL THEN %s ELSE %s END", engine.Other, key[0], filler, output.SQL), true
		}
		stage.Outputs, restoring.Lost = append(stage.Outputs, output), append(restoring.Lost, column.Name)
		stage.LookUp = &engine.LookUp{Table: restoring.Aside, Settled: retired.Name, Columns: retired.Key, Matches: retired.Key}
	}
	if restoring.Dropped != (database.Name{}) {
		stage.Guards = []engine.Guard{{
			SQL:    fmt.Sprintf("EXISTS (SELECT 1 FROM %s AS dropped WHERE %s)", r.SQL.Table(restoring.Dropped), database.Equal(database.Qualify("dropped", key), database.Qualify(inputAlias, key))),
			Reason: "the old table has another row with this key, which the migration left out",
		}}
	}
	return stage
}
