package mapconvert

import (
	"sync"
	"time"
)

// pace sizes batches to take about a target time.
type pace struct {
	size, most int64
	target     time.Duration

	// Of the last batch:
	rows int64
	took time.Duration
}

// observe adapts the size. A short batch says little about a full one.
func (p *pace) observe(rows int64, took time.Duration) {
	if rows < p.size && took < p.target {
		return
	}
	// If far fewer rows take nearly as long, the time is the statements' own, as with many partitions.
	if p.took > p.target && rows <= max(p.rows*2/3, 1) && took > p.took*9/10 {
		p.target = max(p.target, min(2*took, 5*time.Second))
	}
	p.rows, p.took = rows, took
	fitting := int64(float64(rows) * float64(p.target) / float64(max(took, time.Microsecond)))
	p.size = max(min(fitting, p.size*4, p.most), p.size/4, 1)
}

// cost is the time per row of recent batches, their overhead included.
type cost struct {
	mu            sync.Mutex
	rows, seconds float64
}

func (c *cost) observe(rows int64, took time.Duration) {
	const memory = 0.7 // the weight left to earlier batches
	if rows == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rows, c.seconds = c.rows*memory+float64(rows), c.seconds*memory+took.Seconds()
}

func (c *cost) each() time.Duration {
	const (
		caution    = 1.5
		unmeasured = 100 * time.Microsecond
	)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rows == 0 {
		return unmeasured
	}
	return max(time.Duration(caution*c.seconds/c.rows*float64(time.Second)), time.Nanosecond)
}
