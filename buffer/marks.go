package buffer

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// pulse is the time between markers when nobody waits for one. They commit the
// buffer, move the checkpoint past other tables' traffic, and measure the lag.
const pulse = 200 * time.Millisecond

// Mark returns once every change committed before the call is in the Temp Tables.
func (b *Buffer) Mark(ctx context.Context) error {
	if b.detached {
		return nil
	}
	n, err := b.send(ctx)
	if err != nil {
		return err
	}
	return b.marks.await(ctx, n)
}

// Pulse sends markers until ctx ends. A failed one is made up for by the next.
func (b *Buffer) Pulse(ctx context.Context) {
	for database.Sleep(ctx, pulse) == nil {
		_, _ = b.send(ctx)
	}
}

// Lag is how far capture is behind the log.
func (b *Buffer) Lag() time.Duration { return b.marks.lag(time.Now()) }

// Unread estimates the changes that are still in the log, from the rate so far.
func (b *Buffer) Unread() int64 {
	lag := b.Lag()
	if lag < time.Second { // that may be only a marker's own way
		return 0
	}
	return int64(b.Rate() * lag.Seconds())
}

// Rate is the changes in a second, since the buffer was opened.
func (b *Buffer) Rate() float64 { return float64(b.captured.Load()) / time.Since(b.since).Seconds() }

// send commits synchronously, which also flushes the commits before it that did not.
func (b *Buffer) send(ctx context.Context) (int64, error) {
	n := b.marks.issue(time.Now())
	if b.swap.Tapped {
		select {
		case b.asked <- struct{}{}:
		default:
		}
		return n, nil
	}
	return n, b.server.Pool.Exec(ctx, fmt.Sprintf("UPDATE %s SET n = %d", b.marker(), n))
}

// marks tracks the markers in flight. One with a greater number was written
// later than a lesser one was asked for, so it answers for that one too.
type marks struct {
	mu      sync.Mutex
	issued  int64
	arrived int64
	sent    []time.Time // of the markers after arrived, as far as there is room
	delay   time.Duration
	wake    chan struct{}
}

// newMarks starts above all markers of earlier runners, which may still be in the log.
func newMarks(epoch int64) *marks {
	return &marks{issued: epoch << 40, arrived: epoch << 40, wake: make(chan struct{})}
}

func (m *marks) issue(now time.Time) int64 {
	const room = 1 << 16
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.issued++; len(m.sent) < room {
		m.sent = append(m.sent, now)
	}
	return m.issued
}

func (m *marks) arrive(n int64, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if n <= m.arrived || n > m.issued {
		return
	}
	if passed := min(int(n-m.arrived), len(m.sent)); passed > 0 {
		m.delay, m.sent = now.Sub(m.sent[passed-1]), m.sent[passed:]
	}
	m.arrived = n
	close(m.wake)
	m.wake = make(chan struct{})
}

// overtaken reports whether several markers have been issued since one.
func (m *marks) overtaken(n int64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.issued > n+2
}

func (m *marks) lag(now time.Time) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.sent) == 0 {
		return m.delay
	}
	return max(m.delay, now.Sub(m.sent[0]))
}

func (m *marks) await(ctx context.Context, n int64) error {
	for {
		m.mu.Lock()
		arrived, wake := m.arrived, m.wake
		m.mu.Unlock()
		if arrived >= n {
			return nil
		}
		select {
		case <-wake:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
