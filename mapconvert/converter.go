package mapconvert

import (
	"context"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// badLimit is how many bad rows are isolated. The rows behind them stay pending
// until some have been mended, since finding each costs several statements.
const badLimit = 1000

// Converter carries out a plan. One goroutine at a time may use it.
type Converter struct {
	server *database.Server
	swap   database.Swap
	buffer *buffer.Buffer
	feeds  []*feed

	cost    cost
	applied int64     // entries since the last vacuum
	retryAt time.Time // when bad rows are tried again
}

// feed is the way from one source to a shadow.
type feed struct {
	engine.Operator
	n       int
	source  database.Source
	shadow  database.Shadow
	rows    database.Keyset // of the source
	entries buffer.Table

	batch  pace
	cursor database.Key // where the redo goes on
}

// New prepares to carry out a plan. It touches no table.
func New(server *database.Server, plan Plan, b *buffer.Buffer) (*Converter, error) {
	c := &Converter{server: server, swap: plan.Swap, buffer: b}
	for n, spec := range plan.Operators {
		operator, err := engine.New(server.SQL, plan.Swap, spec)
		if err != nil {
			return nil, err
		}
		source := plan.Swap.Sources[spec.Source]
		c.feeds = append(c.feeds, &feed{
			Operator: operator, n: n, source: source, shadow: plan.Swap.Shadows[spec.Shadow], entries: b.Table(spec.Source),
			rows:  database.Keyset{SQL: server.SQL, Table: source.Name, Columns: source.KeyColumns()},
			batch: pace{size: 1000, most: 20_000, target: 100 * time.Millisecond},
		})
	}
	return c, nil
}

// write runs a transaction that changes a feed's shadow.
func (c *Converter) write(ctx context.Context, f *feed, work func(database.Session) error) error {
	return database.RetryBusy(ctx, func() error {
		return c.server.Pool.Tx(ctx, f.ToWrite(), func(s database.Session) error {
			if err := s.Exec(ctx, c.server.SQL.JoinByIndex()...); err != nil {
				return err
			}
			return work(s)
		})
	})
}

// Cost is X: a cautious measure of the time that one change takes to redo.
func (c *Converter) Cost() time.Duration { return c.cost.each() }
