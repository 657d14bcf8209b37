package mapconvert

import (
	"testing"
	"time"
)

func TestPaceShrinksForSlowRowsAndNotForSlowStatements(t *testing.T) {
	for name, c := range map[string]struct {
		fixed, each time.Duration
		least, most int64
	}{
		"slow rows":       {time.Millisecond, 10 * time.Millisecond, 15, 30},
		"slow statements": {400 * time.Millisecond, 10 * time.Microsecond, 1000, 200_000},
	} {
		p, rows := pace{size: 100, most: 200_000, target: 250 * time.Millisecond}, int64(0)
		for range 50 {
			rows += p.size
			p.observe(p.size, c.fixed+time.Duration(p.size)*c.each)
		}
		if mean := rows / 50; mean < c.least || mean > c.most {
			t.Errorf("%s: batches of %d rows", name, mean)
		}
	}
}
