package database

import (
	"context"
	"sync"
	"time"
)

// Eviction ends the sessions that keep an attempt from its locks.
type Eviction struct {
	// Blockers selects, for each session that is in the way now, its number and its description.
	Blockers func(context.Context) ([]Row, error)
	End      func(ctx context.Context, session int64) error
	Evicted  func(session string)
}

// Start watches until stop is called. A session must be in the way at two looks
// in a row, so that one whose transaction is short gets to commit.
func (e Eviction) Start(ctx context.Context, budget time.Duration) (stop func()) {
	if e.Evicted == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		looks := map[int64]int{}
		for Sleep(ctx, min(budget/8, time.Second)) == nil {
			rows, _ := e.Blockers(ctx) // without an answer, the attempt waits like any other
			before := looks
			looks = map[int64]int{}
			for _, row := range rows {
				session := row.Int(0)
				if looks[session] = before[session] + 1; looks[session] == 2 && ctx.Err() == nil && e.End(context.WithoutCancel(ctx), session) == nil {
					e.Evicted(row.Text(1))
				}
			}
		}
	})
	return func() { cancel(); watching.Wait() }
}
