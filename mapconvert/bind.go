package mapconvert

import (
	"fmt"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// binding is what an operator was made of.
type binding struct {
	strand
	at config.Text
}

// bind makes an operator of a strand.
func (c *compiler) bind(s strand, at config.Text, output database.Name, columns []database.Column, reshape engine.Reshape) {
	if reshape.Stages, reshape.Verbatim = s.stages, s.held; len(s.stages) == 0 {
		reshape.Stages = []engine.Stage{c.projection(columns)}
	}
	c.plan.Graph.Operators = append(c.plan.Graph.Operators, engine.Spec{Input: s.input.Name, Output: output, Reshape: &reshape})
	c.bound = append(c.bound, binding{s, at})
}

// holders defines bookkeeping columns for the key of a strand's input.
func (c *compiler) holders(s strand) []database.Column {
	c.serial++
	columns := s.input.KeyColumns()
	for i, column := range columns {
		columns[i] = column.As(fmt.Sprintf("%sfrom%d_%d", database.ReservedPrefix, c.serial, i))
	}
	return columns
}

func (c *compiler) newInner(columns []database.Column) database.Table {
	c.serial++
	return database.Table{
		Name:    c.plan.Swap.Workspace.Name(fmt.Sprint("inner", c.serial)),
		Columns: database.Map(columns, func(column database.Column) database.Column { return column.As(column.Name) }),
	}
}

func (c *compiler) numbering(name string) database.Column {
	column := c.SQL.Own(name, database.OwnInteger)
	column.Numbered = true
	return column
}

// store gives the rows of some strands an inner table. Its key is that of their
// input where that will do, and else a number, which has the surrogate's name if there is one.
func (c *compiler) store(strands []strand, at config.Text, columns []database.Column, surrogate string) database.Table {
	inner := c.newInner(columns)
	numbered := len(strands) > 1 || strands[0].fans || surrogate != ""
	var indexes [][]string
	for _, s := range strands {
		reshape := engine.Reshape{Holds: s.held.now(s.input.Key), Repeats: numbered}
		if numbered || reshape.Holds == nil {
			holders := c.holders(s)
			inner.Columns, reshape.Holds, reshape.Hidden = append(inner.Columns, holders...), database.Names(holders), true
		}
		inner.Key, indexes = reshape.Holds, append(indexes, reshape.Holds)
		c.bind(s, at, inner.Name, columns, reshape)
	}
	if numbered {
		if surrogate == "" {
			surrogate = fmt.Sprint(database.ReservedPrefix, "row", c.serial)
		}
		inner.Columns, inner.Key = append(inner.Columns, c.numbering(surrogate)), []string{surrogate}
	}
	c.plan.Graph.Inner = append(c.plan.Graph.Inner, inner)
	for _, holds := range indexes {
		c.index(inner.Name, holds)
	}
	return inner
}

// index makes sure that an inner table can be searched by some columns.
func (c *compiler) index(name database.Name, columns []string) {
	inners := c.plan.Graph.Inner
	inner := &inners[slices.IndexFunc(inners, func(t database.Table) bool { return t.Name == name })]
	if len(inner.Key) < len(columns) || !slices.Equal(inner.Key[:len(columns)], columns) {
		c.serial++
		inner.Indexes = append(inner.Indexes, c.SQL.Index(name, fmt.Sprint("index", c.serial), inner.Named(columns)))
	}
}

// single returns one strand with a row for each row of its input, which is what
// a volatile value needs to be remembered by.
func (c *compiler) single(r *relation) strand {
	if len(r.strands) == 1 && !r.strands[0].fans {
		return r.strands[0]
	}
	return readerOf(c.store(r.strands, r.at, r.shape.Columns, ""), r.shape.Columns)
}

// extend returns a relation's strands with stages that have the user's expressions.
func (c *compiler) extend(r *relation, intact lineage, stages ...engine.Stage) []strand {
	if slices.ContainsFunc(stages, engine.Stage.Volatile) {
		return []strand{c.single(r).then(intact, stages...)}
	}
	return r.then(intact, stages...)
}

// placement is how the strands of a relation find their rows in its shadow.
type placement struct {
	reshapes []engine.Reshape
	database.Finishing
}

// place prefers columns that hold a strand's key anyway, then a key map, and
// adds hidden columns only to a join's result that has no key.
func (c *compiler) place(r *relation) (placement, error) {
	p := placement{Finishing: database.Finishing{Final: r.name}}
	for n, s := range r.strands {
		reshape, holds := engine.Reshape{Repeats: s.fans}, s.held.now(s.input.Key)
		for m, other := range r.strands {
			if m != n && holds != nil && !other.null[holds[0]] {
				holds = nil
			}
		}
		switch index, found := leading(r.shape, holds); {
		case found:
			reshape.Holds, reshape.Repeats = holds, s.fans || !index.Unique || len(index.Parts) > len(holds)
			p.Early = append(p.Early, index.Name)
		case len(r.shape.Key) > 0:
			p.Keyed = true
		case r.joined:
			holders := c.holders(s)
			reshape.Holds, reshape.Hidden, reshape.Repeats = database.Names(holders), true, true
			p.Hidden = append(p.Hidden, holders)
		default:
			return p, r.at.Errorf("the result has no primary or unique key over whole NOT NULL columns, so changes could not find their rows; add primary_key")
		}
		for _, column := range r.shape.Columns {
			old, _ := s.input.Column(s.held[column.Name])
			if column.FillsNull && column.Generated == "" && !old.NotNull {
				reshape.NotNull = append(reshape.NotNull, column.Name)
			}
		}
		p.reshapes = append(p.reshapes, reshape)
	}
	return p, nil
}

// leading finds the best index that starts with the columns, in their order.
func leading(t database.Table, columns []string) (best database.Index, found bool) {
	for _, index := range t.Indexes {
		if len(columns) == 0 || len(index.Leads) < len(columns) || !slices.Equal(index.Leads[:len(columns)], columns) {
			continue
		}
		if exact := index.Unique && len(index.Parts) == len(columns); !found || (exact && !t.IsKey(best)) {
			best, found = index, true
		}
	}
	return best, found
}
