package buffer

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// Counts is the size of the buffer.
type Counts struct {
	Pending, Bad int64 // entries
	Captured     int64 // changes, since the start
}

// Count may be called from any process.
func (b *Buffer) Count(ctx context.Context) (Counts, error) {
	query := "SELECT 0, 0, captured FROM " + b.checkpoint()
	for _, t := range b.tables {
		query += fmt.Sprintf(" UNION ALL SELECT count(CASE WHEN %s THEN 1 END), count(CASE WHEN %s THEN 1 END), 0 FROM %s",
			Pending.condition(), Bad.condition(), t.sql.Table(t.name))
	}
	rows, err := b.server.Pool.Rows(ctx, query)
	var counts Counts
	for _, row := range rows {
		counts = Counts{counts.Pending + row.Int(0), counts.Bad + row.Int(1), counts.Captured + row.Int(2)}
	}
	return counts, err
}

// Captured is Counts.Captured, which is cheap by itself.
func (b *Buffer) Captured(ctx context.Context) (int64, error) {
	return b.server.Pool.Int(ctx, "SELECT captured FROM "+b.checkpoint())
}

// tally is the last count, and what has happened since.
type tally struct {
	mu       sync.Mutex
	counts   Counts
	captured int64 // by then, of this buffer
	until    time.Time
	applied  atomic.Int64
}

// Applied tells Estimate of entries that have been removed.
func (b *Buffer) Applied(entries int64) { b.tally.applied.Add(entries) }

// Swept has the next Estimate count, since the redo has been through all entries.
func (b *Buffer) Swept() { b.tally.applied.Store(math.MaxInt64 / 2) }

// Estimate is Count, unless that is slow. Counting reads every entry, so it could take all the time that a large
// backlog needs for its redo. The last count is then carried forward, for as long as that leaves many entries.
func (b *Buffer) Estimate(ctx context.Context) (counts Counts, slow bool, err error) {
	const many, share = 10_000, 20
	t := &b.tally
	t.mu.Lock()
	defer t.mu.Unlock()
	start, captured := time.Now(), b.captured.Load()
	if counts = t.counts; start.Before(t.until) {
		if counts.Pending += captured - t.captured - t.applied.Load(); counts.Pending >= many {
			return counts, true, nil
		}
	}
	t.applied.Store(0)
	if t.counts, err = b.Count(ctx); err != nil || t.counts.Pending < many {
		t.until = time.Time{}
		return t.counts, false, err
	}
	t.captured, t.until = captured, time.Now().Add(share*time.Since(start))
	return t.counts, true, nil
}
