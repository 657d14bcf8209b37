package buffer

import (
	"context"
	"testing"
	"time"
)

func TestOnlyThisOrALaterMarkerAnswers(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	now, m := time.Unix(0, 0), newMarks(2)
	first, second, third := m.issue(now), m.issue(now.Add(time.Second)), m.issue(now.Add(2*time.Second))

	m.arrive(newMarks(1).issue(now), now) // of an earlier runner
	m.arrive(first, now)
	if m.await(ended, second) == nil {
		t.Error("an earlier marker has answered")
	}
	if lag := m.lag(now.Add(5 * time.Second)); lag != 4*time.Second {
		t.Errorf("the lag is %s, want the age of the oldest marker in flight", lag)
	}
	if m.arrive(third, now); m.await(ended, second) != nil {
		t.Error("a later marker has not answered")
	}
}
