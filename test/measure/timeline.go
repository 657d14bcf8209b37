// Package measure records what a load has seen, and prints and draws the results of benchmarks.
package measure

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// Timeline is a load's throughput over time, and when a change of schema ran.
type Timeline struct {
	Began time.Time
	// Start and Swap are those of the change.
	Start, Swap time.Time

	mu       sync.Mutex
	seconds  []Second
	failures []Failure
}

// Second is what has ended in one second.
type Second struct {
	Commits, Failures float64
	Longest           time.Duration
}

// Failure is a transaction that has failed.
type Failure struct {
	Start, End time.Time
	Err        error
}

// Add appends the next second, for a load that keeps its own count.
func (t *Timeline) Add(s Second) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.seconds = append(t.seconds, s)
}

// reach makes room for the present second.
func (t *Timeline) reach(now time.Time) *Second {
	n := int(now.Sub(t.Began) / time.Second)
	t.seconds = append(t.seconds, make([]Second, max(n+1-len(t.seconds), 0))...)
	return &t.seconds[n]
}

func (t *Timeline) record(start time.Time, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	s := t.reach(now)
	if s.Longest = max(s.Longest, now.Sub(start)); err == nil {
		s.Commits++
		return
	}
	s.Failures, t.failures = s.Failures+1, append(t.failures, Failure{start, now, err})
}

// Drive has some clients run a transaction again and again, with a rest between, until stop is called.
func Drive(ctx context.Context, clients int, rest time.Duration, transact func(context.Context, *rand.Rand) error) (t *Timeline, stop func()) {
	t = &Timeline{Began: time.Now()}
	running, cancel := context.WithCancel(ctx)
	var all sync.WaitGroup
	for n := range clients {
		all.Go(func() {
			for random := rand.New(rand.NewPCG(uint64(n), rand.Uint64())); running.Err() == nil; time.Sleep(rest) {
				start := time.Now()
				t.record(start, transact(ctx, random))
			}
		})
	}
	return t, sync.OnceFunc(func() { cancel(); all.Wait() })
}

// Seconds leaves out the last, which is not whole.
func (t *Timeline) Seconds() []Second {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.seconds[:max(len(t.seconds)-1, 0)])
}

// Failures is empty for a load that keeps its own count.
func (t *Timeline) Failures() []Failure {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.failures)
}

// Summary is a stretch of a timeline.
type Summary struct {
	PerSecond, Failures float64
	Longest             time.Duration
	// Stalled counts the seconds with no commit.
	Stalled int
}

// Between sums up the seconds that overlap a stretch.
func (t *Timeline) Between(from, to time.Time) (sum Summary) {
	all := t.Seconds()
	last := min(int((to.Sub(t.Began)+time.Second-1)/time.Second), len(all))
	all = all[min(int(from.Sub(t.Began)/time.Second), last):last]
	for _, s := range all {
		sum.PerSecond, sum.Failures, sum.Longest = sum.PerSecond+s.Commits/float64(len(all)), sum.Failures+s.Failures, max(sum.Longest, s.Longest)
		if s.Commits == 0 {
			sum.Stalled++
		}
	}
	return sum
}
