package flowcontrol

import (
	"testing"
	"time"

	"github.com/refit-db/refit/config"
)

func TestRestMakesTheWorkItsShare(t *testing.T) {
	for priority, want := range map[float64]time.Duration{1: 0, 0.5: time.Second, 0.25: 3 * time.Second} {
		if got := restAfter(time.Second, priority); got != want {
			t.Errorf("at %g it rests for %s, want %s", priority, got, want)
		}
	}
}

func TestPriorityNeededCoversTheRateAndIsHigher(t *testing.T) {
	for _, c := range []struct{ present, rate, want float64 }{{0.01, 350, 0.4}, {0.01, 1, 0.02}, {0.1, 1, 0.2}, {0.7, 1, 1}, {0.1, 5000, 1}} {
		if got := priorityNeeded(c.present, c.rate, time.Millisecond); got != c.want {
			t.Errorf("%+v: got %g", c, got)
		}
	}
}

func TestOnlyAFreshReadingLetsTheWorkGoOn(t *testing.T) {
	now, asking := time.Unix(100, 0), config.Throttle{Query: config.Text{Value: "SELECT 0"}}
	for name, c := range map[string]struct {
		reading  reading
		throttle config.Throttle
		held     bool
	}{
		"no signal":   {reading{reason: "of an earlier throttle"}, config.DefaultThrottle, false},
		"fresh":       {reading{at: now.Add(-time.Second)}, asking, false},
		"stale":       {reading{at: now.Add(-2 * staleAfter)}, asking, true},
		"none so far": {reading{}, asking, true},
		"busy":        {reading{at: now, reason: "busy"}, asking, true},
	} {
		if got := c.reading.holdsBack(c.throttle, now); (got != "") != c.held {
			t.Errorf("%s: it waits for %q", name, got)
		}
	}
}
