package flowcontrol

import (
	"testing"
	"time"
)

const budget = 500 * time.Millisecond

func TestRuleHoldsOnlyBelowTheBudget(t *testing.T) {
	for _, c := range []struct {
		backlog Backlog
		fits    bool
	}{
		{Backlog{Cost: time.Hour}, true},
		{Backlog{Entries: 499, Cost: time.Millisecond}, true},
		{Backlog{Entries: 500, Cost: time.Millisecond}, false},
		{Backlog{Entries: 1, FanOut: 499, Cost: time.Millisecond}, false},
		{Backlog{Entries: 250, Lag: 250 * time.Millisecond, Cost: time.Millisecond}, false},
		{Backlog{Entries: 1 << 50, Cost: time.Hour}, false},
	} {
		if got := c.backlog.Fits(budget); got != c.fits {
			t.Errorf("%+v fits: %v", c.backlog, got)
		}
	}
}

func TestEachObstacleKeepsAMigrationFromSwapping(t *testing.T) {
	behind := Backlog{Entries: 1000, Cost: time.Millisecond}
	for name, c := range map[string]struct {
		change func(*situation)
		want   decision
	}{
		"none":              {func(*situation) {}, decision{swap, CuttingOver, ""}},
		"paused":            {func(s *situation) { s.paused = true }, decision{idle, Ready, waitPaused}},
		"throttled":         {func(s *situation) { s.heldBack = "a replica" }, decision{idle, Ready, "a replica"}},
		"not copied":        {func(s *situation) { s.copied, s.bad = false, 1 }, decision{copyRows, Copying, ""}},
		"a bad row":         {func(s *situation) { s.bad = 1 }, decision{retryBad, Blocked, waitBadRows}},
		"a fatal bad row":   {func(s *situation) { s.bad, s.abortOnBad = 1, true }, decision{giveUp, Blocked, ""}},
		"behind":            {func(s *situation) { s.backlog = behind }, decision{redo, CatchingUp, ""}},
		"losing":            {func(s *situation) { s.backlog, s.losing = behind, true }, decision{redo, CatchingUp, waitLosing}},
		"not verified":      {func(s *situation) { s.verified = false }, decision{verify, Verifying, ""}},
		"verifying, behind": {func(s *situation) { s.verified, s.verifying, s.backlog = false, true, behind }, decision{verify, Verifying, ""}},
		"not allowed":       {func(s *situation) { s.allowed = false }, decision{keepUp, Ready, waitAllowed}},
		"backing off":       {func(s *situation) { s.notBefore, s.obstacle = s.now.Add(1), "pid 7" }, decision{keepUp, Ready, "pid 7"}},
	} {
		s := situation{phase: Ready, budget: budget, copied: true, verified: true, allowed: true, now: time.Unix(1, 0)}
		if c.change(&s); decide(s) != c.want {
			t.Errorf("%s: decided %+v, want %+v", name, decide(s), c.want)
		}
	}
}

func TestBackOffLeavesTheApplicationTwiceTheBudget(t *testing.T) {
	for _, budget := range []time.Duration{50 * time.Millisecond, time.Second, time.Minute} {
		for failures := range 100 {
			if rest := backOff(budget, failures); rest < 2*budget || rest > max(2*budget, 5*time.Second) {
				t.Errorf("after %d failures at %s it rests for %s", failures, budget, rest)
			}
		}
	}
}

func TestTrendIsLosingUntilAClearGain(t *testing.T) {
	var redo trend
	for i, c := range []struct {
		entries int64
		losing  bool
	}{{10_000, false}, {9000, false}, {9000, true}, {8800, true}, {7000, false}, {8000, true}, {10, false}} {
		if got := redo.observe(time.Unix(int64(1+5*i), 0), Backlog{Entries: c.entries, Cost: time.Millisecond}, budget); got != c.losing {
			t.Errorf("observation %d, of %d entries: losing is %v", i, c.entries, got)
		}
	}
}

func TestTimeLeftFollowsTheRateOfThePresentPhase(t *testing.T) {
	var meter speedometer
	for i, c := range []struct {
		phase      Phase
		rows       int64
		rate, left float64
	}{{Copying, 100, 0, 0}, {Copying, 200, 100, 8}, {Copying, 500, 200, 2.5}, {Verifying, 600, 0, 0}, {Verifying, 1200, 600, 0}, {Verifying, 0, 0, 0}} {
		if rate, left := meter.observe(c.phase, time.Unix(int64(i), 0), c.rows, 1000); rate != c.rate || left != c.left {
			t.Errorf("%+v: got %g a second, and %g s left", c, rate, left)
		}
	}
}
