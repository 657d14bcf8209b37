package mapconvert

import (
	"slices"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// placeParts decides where each join keeps its left rows, which a change on the
// right must join again without reading their source. That depends on all later steps.
func (c *compiler) placeParts() {
	graph := &c.plan.Graph
	for n := range graph.Joins {
		j := &graph.Joins[n]
		var own []int
		// Redoing a left row must not have other operators redo it, or that could come round again.
		alone := !slices.ContainsFunc(graph.Splits, func(s engine.Split) bool { return s.Extracted == j.Left })
		for i, spec := range graph.Operators {
			if is(c.bound[i].left, n) {
				own = append(own, i)
			} else if spec.Input == j.Left {
				alone = false
			}
		}
		switch {
		case alone && graph.IsInner(j.Left):
			j.Parts = j.Left
			c.index(j.Parts, j.LeftOn)
		case alone && len(own) == 1 && c.outputHoldsParts(n, own[0]):
		default:
			c.copyLeft(j, own)
		}
	}
}

func is(join *int, n int) bool { return join != nil && *join == n }

// outputHoldsParts makes the left operator's output the join's parts, if it has
// every left row unchanged and can be searched for them.
func (c *compiler) outputHoldsParts(n, operator int) bool {
	e := engine.Engine{Graph: c.plan.Graph, Swap: c.plan.Swap}
	j, left, spec := &e.Joins[n], c.bound[operator], e.Operators[operator]
	names, output := database.Names(left.input.Columns), e.Table(spec.Output)
	columns, on := left.held.now(names), left.held.now(j.LeftOn)
	if columns == nil || left.filters() || len(spec.Reshape.Holds) == 0 || (!e.IsInner(output.Name) && !indexed(output, on)) {
		return false
	}
	for i, other := range c.bound {
		if i == operator || e.Operators[i].Output != output.Name {
			continue
		}
		// A padded row leaves only after its match has come, so the two must not collide.
		collides := slices.ContainsFunc(output.Indexes, func(index database.Index) bool {
			return index.Unique && !slices.ContainsFunc(index.Leads, func(column string) bool { return other.null[column] })
		})
		if !is(other.pads, n) || !other.null[on[0]] || collides {
			return false
		}
	}
	if j.Parts, j.Columns = output.Name, map[string]string{}; e.IsInner(output.Name) {
		c.index(output.Name, on)
	}
	for i, name := range names {
		j.Columns[name] = columns[i]
	}
	return true
}

// copyLeft puts a plain copy of a join's left input before the operators that read it.
func (c *compiler) copyLeft(j *engine.Join, readers []int) {
	graph, first := &c.plan.Graph, c.bound[readers[0]]
	copied := c.store([]strand{readerOf(first.input, first.input.Columns)}, first.at, first.input.Columns, "")
	c.index(copied.Name, j.LeftOn)
	j.Left, j.Parts = copied.Name, copied.Name
	for _, i := range readers {
		graph.Operators[i].Input = copied.Name
	}
	last := len(c.bound) - 1
	graph.Operators = slices.Insert(graph.Operators[:last:last], readers[0], graph.Operators[last])
	c.bound = slices.Insert(c.bound[:last:last], readers[0], c.bound[last])
}
