package flowcontrol

import (
	"fmt"
	"time"
)

// Phase is where a migration stands.
type Phase string

// The phases.
const (
	New         Phase = "new"
	Preparing   Phase = "preparing"
	Copying     Phase = "copying"
	CatchingUp  Phase = "catching_up"
	Blocked     Phase = "blocked"
	Verifying   Phase = "verifying"
	Ready       Phase = "ready"
	CuttingOver Phase = "cutting_over"
	Done        Phase = "done"
	Aborted     Phase = "aborted"
	Reverted    Phase = "reverted"
)

// Active reports whether a migration has begun and not ended.
func (p Phase) Active() bool { return p != New && p != Aborted && !p.Swapped() }

// Swapped reports whether a migration has ended after its swap.
func (p Phase) Swapped() bool { return p == Done || p == Reverted }

// What a migration can be waiting for, besides a lock.
const (
	waitPaused   = "paused; refit resume goes on"
	waitBadRows  = "bad rows; mend or delete them in the live table, and the migration goes on"
	waitAllowed  = "refit cutover"
	cannotKeepUp = "redo cannot keep up with the writes"
	waitLosing   = cannotKeepUp + "; wait for a quieter time, or resume with a greater --budget"
)

// Backlog is the terms of the cutover rule.
type Backlog struct {
	Entries int64         // pending in the Temp Tables
	FanOut  int64         // further rows that those of joins will touch
	Lag     time.Duration // of the unread log
	Round   time.Duration // that a drain takes with no change at all
	Cost    time.Duration // X
}

// Changes is N. The unread log and a drain's fixed time count as the changes that would take as long.
func (b Backlog) Changes() int64 { return b.Entries + b.FanOut + int64((b.Lag+b.Round)/max(b.Cost, 1)) }

// Seconds is N·X.
func (b Backlog) Seconds() float64 { return float64(b.Changes()) * b.Cost.Seconds() }

// Fits is the rule N·X<T.
func (b Backlog) Fits(budget time.Duration) bool { return b.Seconds() < budget.Seconds() }

// fixedTime is a cautious guess at Backlog.Round from the last catch-up. It is bounded, since only an attempt can show that it is too long.
func fixedTime(catchUp, budget time.Duration) time.Duration {
	return min(10*time.Millisecond+2*catchUp, budget/2)
}

// situation is all that the next step depends on.
type situation struct {
	phase            Phase
	backlog          Backlog
	budget           time.Duration
	bad              int64
	losing           bool
	needed           float64 // the priority that should end that, if the present one is below 1
	heldBack         string  // by the throttle
	copied, verified bool
	verifying        bool // one has begun, or the first is due; it redoes as it goes
	unmended         bool
	paused, allowed  bool
	abortOnBad       bool

	now, notBefore time.Time // the second is the back-off after a lock was not granted
	obstacle       string    // why it was not
}

type action int

const (
	idle action = iota
	giveUp
	copyRows
	redo     // as fast as it can
	keepUp   // a redo, then a rest
	retryBad // as keepUp, with the bad rows too
	mend
	verify
	swap
)

type decision struct {
	action  action
	phase   Phase
	waiting string
}

// decide is the phase machine between preparing and the swap.
func decide(s situation) decision {
	switch {
	case s.bad > 0 && s.abortOnBad && (!s.unmended || !s.copied):
		return decision{giveUp, Blocked, ""}
	case s.paused:
		return decision{idle, s.phase, waitPaused}
	case s.heldBack != "":
		return decision{idle, s.phase, s.heldBack}
	case !s.copied:
		return decision{copyRows, Copying, ""}
	case s.unmended && s.backlog.Fits(s.budget) && s.now.Before(s.notBefore):
		return decision{keepUp, CatchingUp, s.obstacle}
	case s.unmended && s.backlog.Fits(s.budget):
		return decision{mend, CatchingUp, s.obstacle}
	case s.bad > 0:
		return decision{retryBad, Blocked, waitBadRows}
	case s.verifying && !s.now.Before(s.notBefore) && !s.unmended:
		return decision{verify, Verifying, s.obstacle}
	case !s.backlog.Fits(s.budget) && s.losing && s.needed > 0:
		return decision{redo, CatchingUp, fmt.Sprintf("%s at its priority; refit throttle --priority %g should do", cannotKeepUp, s.needed)}
	case !s.backlog.Fits(s.budget) && s.losing:
		return decision{redo, CatchingUp, waitLosing}
	case !s.backlog.Fits(s.budget):
		return decision{redo, CatchingUp, ""}
	case !s.verified && s.now.Before(s.notBefore):
		return decision{keepUp, Verifying, s.obstacle}
	case !s.verified:
		return decision{verify, Verifying, s.obstacle}
	case !s.allowed:
		return decision{keepUp, Ready, waitAllowed}
	case s.now.Before(s.notBefore):
		return decision{keepUp, Ready, s.obstacle}
	default:
		return decision{swap, CuttingOver, s.obstacle}
	}
}

// backOff is the rest after the nth attempt in a row that had to let go. Each
// may have paused the application, so they must not follow closely.
func backOff(budget time.Duration, failures int) time.Duration {
	return max(2*budget, min(budget<<min(failures, 8), 5*time.Second))
}

// trend tells whether the redo is gaining on the writes.
type trend struct {
	priority float64 // at which it is being watched
	since    time.Time
	changes  int64
	losing   bool
}

func (t *trend) observe(now time.Time, b Backlog, budget time.Duration) (losing bool) {
	const window = 5 * time.Second
	switch n := b.Changes(); {
	case b.Fits(budget):
		*t = trend{priority: t.priority}
	case t.since.IsZero():
		*t = trend{priority: t.priority, since: now, changes: n}
	case now.Sub(t.since) >= window:
		// Once losing, it takes a clear gain to say otherwise.
		gaining := n < t.changes-t.changes/100 && (!t.losing || n < t.changes-t.changes/10)
		if gaining || !t.losing || n > t.changes { // small gains add up
			t.changes = n
		}
		t.since, t.losing = now, !gaining
	}
	return t.losing
}
