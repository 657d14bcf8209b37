package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// splitting is one split step on its way to being strands.
type splitting struct {
	*compiler
	step                     *config.Split
	in, remaining, extracted *relation
	key, move                []string
	leaving                  []string // the columns that the remaining table loses
	surrogate                string
}

func (c *compiler) split(ctx context.Context, s *step) error {
	p := &splitting{compiler: c, step: s.Split, in: s.in[0], remaining: s.out[0], extracted: s.out[1], surrogate: s.Split.Surrogate.Value}
	if err := p.readColumns(); err != nil {
		return err
	}
	p.remaining.derived, p.extracted.derived = true, true
	p.remaining.descend(p.in, same(without(p.in.shape.Columns, p.leaving...)), allRights)
	p.extracted.descend(p.in, same(p.values()), rights{parent: true})
	if err := p.defineExtracted(ctx); err != nil {
		return p.step.Into.Errorf("the server refuses the new table: %w; reshape %s first", err, p.in.name)
	}
	if err := p.defineRemaining(ctx); err != nil {
		return p.step.Table.Errorf("the server refuses what remains of %s: %w; reshape it first", p.in.name, err)
	}
	p.connect()
	s.split = p
	return nil
}

// values lists the key, then the moved columns.
func (p *splitting) values() []database.Column { return p.in.shape.Named(slices.Concat(p.key, p.move)) }

func (p *splitting) readColumns() error {
	problems := []error{vetName(p.step.Surrogate)}
	for i, name := range slices.Concat(p.step.Key, p.step.Move) {
		column, err := p.column(p.in, name)
		isKey := i < len(p.step.Key)
		leaves := !isKey || p.surrogate != ""
		switch {
		case err != nil:
		case slices.Contains(p.key, column.Name) || slices.Contains(p.move, column.Name):
			err = name.Errorf("%q is listed twice under key and move; keep one", column.Name)
		case leaves && slices.Contains(p.in.shape.Key, column.Name):
			err = name.Errorf("%q is part of the key of %s, which must keep it; give the table another primary_key in a reshape first", column.Name, p.in.name)
		case isKey:
			p.key = append(p.key, column.Name)
		default:
			p.move = append(p.move, column.Name)
		}
		if problems = append(problems, err); leaves {
			p.leaving = append(p.leaving, column.Name)
		}
	}
	if _, err := p.column(p.in, p.step.Surrogate); err == nil {
		problems = append(problems, p.step.Surrogate.Errorf("there is a column %q already; give the surrogate another name", p.surrogate))
	}
	return errors.Join(problems...)
}

func (p *splitting) defineExtracted(ctx context.Context) (err error) {
	r, order := p.extracted, database.Names(p.values())
	if r.draft, err = p.in.draft.Fork(ctx, r.name.Table, nil); err != nil {
		return err
	}
	others := database.Names(without(p.in.shape.Columns, order...))
	if r.shape, err = r.draft.Loosen(ctx, database.Loosening{Drop: others, Unkeyed: true, Plain: true}); err != nil {
		return err
	}
	p.warnUnfilled(r, p.in.shape, database.Table{Columns: without(r.shape.Columns, database.Names(without(p.values(), p.leaving...))...)})
	var a database.Alteration
	for _, index := range r.shape.Indexes { // the new key serves for these
		if len(index.Leads) == len(index.Parts) && len(index.Leads) <= len(p.key) && slices.Equal(index.Leads, p.key[:len(index.Leads)]) {
			a.DropIndexes = append(a.DropIndexes, index.Name)
		}
	}
	var clauses []string
	if p.surrogate == "" {
		a.PrimaryKey = p.key
	} else {
		a.AddIndexes, clauses = []database.NewIndex{{Columns: p.key, Unique: true}}, []string{p.SQL.Surrogate(p.surrogate)}
		order = append([]string{p.surrogate}, order...)
	}
	if err := p.alter(ctx, r, a, clauses...); err != nil {
		return err
	}
	if len(r.shape.Key) == 0 {
		return errors.New("its key has a type whose values refit cannot walk in order")
	}
	if r.draft, err = r.draft.Fork(ctx, r.name.Table, order); err != nil {
		return err
	}
	return p.alter(ctx, r, database.Alteration{})
}

func (p *splitting) defineRemaining(ctx context.Context) (err error) {
	r, link := p.remaining, p.key
	r.draft = p.in.draft
	if r.shape, err = r.draft.Loosen(ctx, database.Loosening{Drop: p.leaving}); err != nil {
		return err
	}
	a := database.Alteration{Parent: func(database.Name) (database.Name, error) { return p.parentOf(ctx, p.extracted) }}
	var clauses []string
	if p.surrogate != "" {
		link, clauses = []string{p.surrogate}, []string{"ADD COLUMN " + p.SQL.Ident(p.surrogate) + " bigint"}
		if !slices.ContainsFunc(p.in.shape.Named(p.key), func(c database.Column) bool { return !c.NotNull }) {
			clauses[0] += " NOT NULL"
		}
	}
	a.AddIndexes = p.renumberedIndexes()
	served := slices.ContainsFunc(a.AddIndexes, func(i database.NewIndex) bool { return i.Columns[0] == p.surrogate })
	if (p.surrogate != "" || p.step.ForeignKey) && !served && !indexed(r.shape, link) {
		a.AddIndexes = append(a.AddIndexes, database.NewIndex{Columns: link})
	}
	if err := p.alter(ctx, r, a, clauses...); err != nil || !p.step.ForeignKey {
		return err
	}
	a.AddIndexes = nil
	return p.alter(ctx, r, a, fmt.Sprintf("ADD FOREIGN KEY (%s) REFERENCES %s (%[1]s)", database.List(link, p.SQL.Ident), p.SQL.Table(p.extracted.name)))
}

// renumberedIndexes has the surrogate stand for the key, in the indexes that have all of it.
func (p *splitting) renumberedIndexes() (indexes []database.NewIndex) {
	isKey := func(column string) bool { return slices.Contains(p.key, column) }
	for _, index := range p.in.shape.Indexes {
		rest := slices.DeleteFunc(slices.Clone(index.Leads), isKey)
		moved := slices.ContainsFunc(rest, func(column string) bool { return slices.Contains(p.move, column) })
		if p.surrogate != "" && !moved && len(index.Leads) == len(index.Parts) && len(index.Leads)-len(rest) == len(p.key) {
			columns := slices.Insert(rest, slices.IndexFunc(index.Leads, isKey), p.surrogate)
			indexes = append(indexes, database.NewIndex{Name: index.Name, Columns: columns, Unique: index.Unique})
		}
	}
	return indexes
}

// members is the stage that keeps the rows which have a key. One that has none
// is bad if it has a value that would have no place.
func (p *splitting) members() engine.Stage {
	test := func(columns []string, test, and string) string {
		return "(" + strings.Join(database.Map(columns, func(c string) string { return p.SQL.Ident(c) + test }), and) + ")"
	}
	stage := p.projection(p.values())
	stage.Where = &engine.Value{SQL: test(p.key, " IS NOT NULL", " AND ")}
	if len(p.leaving) > 0 && slices.ContainsFunc(p.in.shape.Named(p.key), func(c database.Column) bool { return !c.NotNull }) {
		stage.Guards = []engine.Guard{{
			SQL:    "NOT " + stage.Where.SQL + " AND NOT " + test(p.leaving, " IS NULL", " AND "),
			Reason: fmt.Sprintf("the key (%s) has a NULL, so there is no row of %s for its %s", strings.Join(p.key, ", "), p.extracted.name.Table, strings.Join(p.leaving, ", ")),
		}}
	}
	return stage
}

func (p *splitting) connect() {
	graph, values := &p.plan.Graph, p.values()
	members := p.store(p.in.then(same(values), p.members()), p.step.Table, values, "")
	p.index(members.Name, p.key)

	tallied := p.newInner(values)
	tallied.Key, tallied.Columns = p.key, append(tallied.Columns, p.SQL.Own(engine.Flag, database.OwnLabel))
	staying := without(p.in.shape.Columns, p.leaving...)
	remains := p.projection(staying)
	if p.surrogate != "" {
		number := p.numbering(p.surrogate)
		tallied.Columns = append(tallied.Columns, number)
		remains.LookUp = &engine.LookUp{Table: tallied.Name, Columns: p.key, Matches: p.key}
		remains.Outputs = append(remains.Outputs, p.passing(engine.Other, []database.Column{number})...)
	}
	n := len(graph.Splits)
	graph.Inner = append(graph.Inner, tallied)
	graph.Splits = append(graph.Splits, engine.Split{
		Table: p.in.name.Table, Members: members.Name, Extracted: tallied.Name, On: p.key, Move: p.move, Spelt: p.surrogate != "",
	})
	graph.Operators, p.bound = append(graph.Operators, engine.Spec{Input: members.Name, Output: tallied.Name, Tally: &n}), append(p.bound, binding{at: p.step.Into})

	consistent := p.projection(p.extracted.shape.Columns)
	consistent.Guards = []engine.Guard{{SQL: engine.Unknown, Split: &n}}
	p.extracted.strands = []strand{readerOf(tallied, p.extracted.shape.Columns).then(same(p.extracted.shape.Columns), consistent)}
	p.remaining.strands = p.in.then(same(staying), remains)
}
