package flowcontrol

import (
	"context"
	"time"
)

// Progress is how the copy or the verification is getting on.
type Progress struct {
	RowsVerified  int64   `json:"rows_verified,omitempty"`
	RowsPerSecond float64 `json:"rows_per_second,omitempty"`
	// SecondsLeft is of the present phase. It is 0 if that cannot be told.
	SecondsLeft float64 `json:"seconds_left,omitempty"`
	Indexing    bool    `json:"indexing,omitempty"`
}

// speedometer measures a count's rate over its last samples.
type speedometer struct {
	phase   Phase
	samples []sample
}

type sample struct {
	at   time.Time
	rows int64
}

func (m *speedometer) observe(phase Phase, now time.Time, rows, total int64) (perSecond, secondsLeft float64) {
	const remembered = 60
	if phase != m.phase || (len(m.samples) > 0 && rows < m.samples[len(m.samples)-1].rows) {
		*m = speedometer{phase: phase}
	}
	m.samples = append(m.samples[max(len(m.samples)-remembered, 0):], sample{now, rows})
	first := m.samples[0]
	if rows == first.rows || !now.After(first.at) {
		return 0, 0
	}
	perSecond = float64(rows-first.rows) / now.Sub(first.at).Seconds()
	return perSecond, float64(max(total-rows, 0)) / perSecond
}

// advance takes a sample.
func (p *pipeline) advance(ctx context.Context, m *speedometer) (now Progress) {
	r := p.current()
	if now.Indexing = p.converter.Indexing(); now.Indexing || r.paused || p.heldBack() != "" || (r.phase != Copying && r.phase != Verifying) {
		*m = speedometer{}
		return now
	}
	done, err := p.converter.RowsCopied(ctx)
	total := r.Plan.Rows
	if r.phase == Verifying {
		now.RowsVerified = p.converter.RowsVerified()
		done, total = now.RowsVerified, done
	}
	if err == nil {
		now.RowsPerSecond, now.SecondsLeft = m.observe(r.phase, time.Now(), done, total)
	}
	return now
}

// awaiting is Waiting, or else the work that must end next.
func (s Status) awaiting() string {
	switch {
	case s.Waiting != "":
		return s.Waiting
	case s.Indexing:
		return "the indexes to be built"
	case s.Revert != nil && s.Revert.Requested:
		return "the revert"
	case s.Revert != nil:
		return "the revert window to close"
	case s.Phase == Copying && s.Method == MethodInPlace:
		return "the indexes to be built"
	case len(s.Retired) > 0:
		return "refit cleanup"
	}
	return map[Phase]string{
		New: "refit run", Preparing: "the new tables to be made", Copying: "the copy", CatchingUp: "the redo to catch up", Blocked: "the migration to give up",
		Verifying: "the verification", Ready: "the next attempt at the swap", CuttingOver: "the swap",
	}[s.Phase]
}
