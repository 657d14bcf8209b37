package mapconvert

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// badLimit is how many bad rows of a table are isolated. The rows behind them stay
// pending until some have been mended, since finding each costs several statements.
const badLimit = 1000

// Converter carries out a plan. One goroutine at a time may use it.
type Converter struct {
	server *database.Server
	engine engine.Engine
	buffer *buffer.Buffer
	passes []*pass
	feeds  []*feed // each before those that its operators give entries to

	complete map[database.Name]bool // copied, indexed and analyzed
	indexing atomic.Bool
	verified atomic.Int64 // rows of the sources, by the last verification
	cost     cost
	applied  int64     // entries since the last vacuum
	retryAt  time.Time // when bad rows are tried again
}

// pass is an operator as the copy and the verification see it.
type pass struct {
	engine.Operator
	engine.Spec
	n    int
	rows database.Keyset // of the input
	feed *feed           // nil unless it is an engine.Follower
}

func (p *pass) follower() engine.Follower { return p.Operator.(engine.Follower) }

func (p *pass) restores() bool { return p.Reshape != nil && p.Reshape.Restore != nil }

// feed is a Temp Table, and the operators that redo its entries together.
type feed struct {
	entries buffer.Table
	passes  []*pass
	// dependent means that its rows' fate depends on earlier feeds, so a failure
	// counts only once those have nothing pending.
	dependent bool

	batch  pace
	cursor database.Key // where the redo goes on
}

// New prepares to carry out a plan. It touches no table.
func New(server *database.Server, plan Plan, b *buffer.Buffer) (*Converter, error) {
	c := &Converter{server: server, buffer: b, complete: map[database.Name]bool{}}
	c.engine = engine.Engine{Graph: plan.Graph, SQL: server.SQL, Swap: plan.Swap, Queue: func(of database.Name) engine.Queue { return b.Table(of) }}
	for n, spec := range plan.Graph.Operators {
		operator, err := c.engine.Operator(n)
		if err != nil {
			return nil, err
		}
		p := &pass{Operator: operator, Spec: spec, n: n, rows: database.Keyset{SQL: server.SQL, Table: spec.Input, Columns: operator.Key()}}
		if c.passes = append(c.passes, p); spec.Reshape != nil {
			p.feed = c.feedOf(spec.Input)
			p.feed.passes = append(p.feed.passes, p)
			p.feed.dependent = p.feed.dependent || slices.ContainsFunc(plan.Graph.Reads(spec), plan.Graph.IsInner)
		}
	}
	return c, nil
}

func (c *Converter) feedOf(input database.Name) *feed {
	if i := slices.IndexFunc(c.feeds, func(f *feed) bool { return f.passes[0].Input == input }); i >= 0 {
		return c.feeds[i]
	}
	f := &feed{entries: c.buffer.Table(input), batch: pace{size: 1000, most: 20_000, target: 100 * time.Millisecond}}
	c.feeds = append(c.feeds, f)
	return f
}

// write runs a transaction in which some operators change their outputs.
func (c *Converter) write(ctx context.Context, passes []*pass, work func(database.Session) error) error {
	setup := slices.Concat(database.Map(passes, (*pass).ToWrite)...)
	return database.RetryBusy(ctx, func() error {
		return c.server.Pool.Tx(ctx, setup, func(s database.Session) error {
			if err := s.Exec(ctx, c.server.SQL.JoinByIndex()...); err != nil {
				return err
			}
			return work(s)
		})
	})
}

// name is a pass's input, for people.
func (c *Converter) name(p *pass) string {
	for c.engine.IsInner(p.Input) {
		p = c.passes[slices.IndexFunc(c.passes, func(writer *pass) bool { return writer.Output == p.Input })]
	}
	return p.Input.String()
}

// Indexing reports whether indexes are being built. Any goroutine may ask.
func (c *Converter) Indexing() bool { return c.indexing.Load() }

// RowsVerified is about how far the last verification has come. Any goroutine may ask.
func (c *Converter) RowsVerified() int64 { return c.verified.Load() }

// counts reports whether a pass is the first over a source, and so the one that counts its rows.
func (c *Converter) counts(p *pass) bool { return !c.engine.IsInner(p.Input) && p.feed.passes[0] == p }

// Cost is X: a cautious measure of the time that one change takes to redo.
func (c *Converter) Cost() time.Duration { return c.cost.each() }

// FanOut counts the rows that the pending entries of joins will touch besides
// their own. It stops at a limit, and needs the copy to be complete.
func (c *Converter) FanOut(ctx context.Context, limit int64) (rows int64, err error) {
	queries := c.engine.FanOut(func(of database.Name) engine.Rows { return c.feedOf(of).images(buffer.Pending, database.Range{}) })
	if len(queries) == 0 {
		return 0, nil
	}
	err = c.write(ctx, nil, func(s database.Session) error {
		rows = 0
		for _, query := range queries {
			n, err := s.Int(ctx, fmt.Sprintf("SELECT count(*) FROM (%s LIMIT %d) AS touched", query, limit))
			if rows += n; err != nil {
				return err
			}
		}
		return nil
	})
	return rows, err
}
