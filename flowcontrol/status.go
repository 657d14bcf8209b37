package flowcontrol

import (
	"context"
	"database/sql"
	"errors"
	"strings"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// listedBadRows bounds Status.BadRows, for each table.
const listedBadRows = 1000

// BadRow is an entry of Status.BadRows.
type BadRow = mapconvert.BadRow

// The methods.
const (
	MethodCopy    = "copy"
	MethodInPlace = "in_place"
)

// Status is a migration's progress. Its JSON form is part of refit's interface.
type Status struct {
	Name  string `json:"name"`
	Phase Phase  `json:"phase"`
	// Method is copy or in_place, once it has begun.
	Method          string `json:"method,omitempty"`
	RowsCopied      int64  `json:"rows_copied"`
	RowsTotal       int64  `json:"rows_total"`
	ChangesCaptured int64  `json:"changes_captured"`
	// N, X and T.
	Pending          int64   `json:"pending"`
	SecondsPerChange float64 `json:"seconds_per_change"`
	BudgetSeconds    float64 `json:"budget_seconds"`

	BadRows     []mapconvert.BadRow `json:"bad_rows"`
	BadRowCount int64               `json:"bad_row_count"`

	Running   bool   `json:"running"`
	Paused    bool   `json:"paused"`
	KeepingUp bool   `json:"keeping_up"`
	Waiting   string `json:"waiting,omitempty"`
	// Awaiting is Waiting, or else the work that must end next.
	Awaiting string `json:"awaiting,omitempty"`
	Progress
	Failure      string   `json:"failure,omitempty"`
	Alarms       []string `json:"alarms,omitempty"`
	PauseSeconds float64  `json:"pause_seconds,omitempty"`
	HoldSeconds  float64  `json:"hold_seconds,omitempty"`
	drain
	Throttle ThrottleStatus `json:"throttle"`
	// Database and Queue are set by a daemon.
	Database string `json:"database,omitempty"`
	Queue    string `json:"queue,omitempty"`
	footprint
	// Revert is set during a revert window.
	Revert *RevertStatus `json:"revert,omitempty"`
	// Abandoned is set by the status command, from Migration.Abandoned.
	Abandoned []Abandoned `json:"abandoned,omitempty"`
	// OldShapes lists the views of a soft swap, until the cleanup.
	OldShapes []string `json:"old_shapes,omitempty"`
	// Retired lists the old tables, from the swap until the cleanup.
	Retired []string `json:"retired,omitempty"`
}

// Status reads the progress from the database, whoever runs the migration.
func (m *Migration) Status(ctx context.Context) (Status, error) {
	r, err := m.journal.load(ctx, m.file.Name)
	if err != nil {
		return Status{}, err
	}
	if r.phase == New {
		r.Totals.BudgetSeconds = m.file.Cutover.Budget.Seconds()
	}
	t, pending, err := m.progress(ctx, r)
	if err != nil {
		return Status{}, err
	}
	s := Status{
		Name: r.name, Phase: r.phase, RowsCopied: t.RowsCopied, RowsTotal: max(r.Plan.Rows, t.RowsCopied), ChangesCaptured: t.ChangesCaptured,
		Pending: pending, SecondsPerChange: t.SecondsPerChange, BudgetSeconds: t.BudgetSeconds,
		BadRows: append([]mapconvert.BadRow{}, t.BadRows...), BadRowCount: t.BadRowCount,
		Paused: r.paused && r.phase.Active(), KeepingUp: !strings.HasPrefix(r.waiting, cannotKeepUp),
		Waiting: r.waiting, Failure: r.Failure, Alarms: r.Alarms, PauseSeconds: t.PauseSeconds, HoldSeconds: t.HoldSeconds,
	}
	if !m.orphan || t.throttle.Priority == 0 { // else only the runner has the file
		measured := t.throttle.throttling
		t.throttle = describeThrottle(m.file.Throttle)
		t.throttle.throttling = measured
	}
	s.drain, s.Throttle = t.Drain, r.adjusted.shown(t.throttle)
	if r.Plan.Swap.InPlace != nil {
		s.Method = MethodInPlace
	} else if r.phase != New {
		s.Method = MethodCopy
	}
	if r.Copied {
		s.RowsTotal = s.RowsCopied
	}
	if s.footprint = t.footprint; r.phase.Swapped() && !r.Cleaned {
		if s.Retired, err = m.retired(ctx, r); err != nil {
			return s, err
		}
		s.OldShapes = database.Map(r.Plan.Swap.OldShapes, database.Name.String)
	}
	if r.revertible() {
		if err := m.addRevert(ctx, &s, r); err != nil {
			return s, err
		}
	}
	if r.phase.Active() || r.revertible() {
		if s.Running, err = m.server.Locks.Claimed(ctx, m.lockName()); !s.Running && r.Failure == "" {
			s.Waiting = "a runner; refit run resumes"
			if r.Stopped != "" {
				s.Waiting += ". The last one stopped with: " + r.Stopped
			}
		}
	}
	if s.Running {
		s.Progress = t.progress
	} else {
		s.Throttle.throttling = throttling{}
	}
	if s.Running && s.Phase == CatchingUp && s.KeepingUp && s.Waiting == "" {
		s.SecondsLeft = float64(s.Pending) * s.SecondsPerChange / s.Throttle.Priority
	}
	s.Awaiting = s.awaiting()
	return s, err
}

// inService is the swap that has made the tables what they are.
func (m *Migration) inService(ctx context.Context, r record) (swap database.Swap, err error) {
	if r.phase == Reverted {
		r, err = m.journal.load(ctx, m.back(r).Name())
	}
	return r.Plan.Swap, err
}

func (m *Migration) retired(ctx context.Context, r record) ([]string, error) {
	swap, err := m.inService(ctx, r)
	return database.Map(swap.Retiring(), func(s database.Source) string { return s.Retired.String() }), err
}

// progress reads the workspace. Where that is not there, it returns what the journal has kept.
func (m *Migration) progress(ctx context.Context, r record) (t totals, pending int64, err error) {
	if t = r.Totals; !r.phase.Active() || r.phase == Preparing || r.Plan.Swap.InPlace != nil {
		return t, 0, nil
	}
	temp := buffer.New(m.server, r.Plan.Swap, r.Plan.Graph.Queued(), 0)
	converter, err := mapconvert.New(m.server, r.Plan, temp)
	if err != nil {
		return t, 0, err
	}
	report, reportErr := desk{m.server, r.Plan.Swap.Workspace}.read(ctx)
	counts, countErr := m.count(ctx, temp, report)
	t.RowsCopied, err = converter.RowsCopied(ctx)
	if t.BadRows = nil; err == nil && counts.Bad > 0 {
		t.BadRows, err = converter.BadRows(ctx, listedBadRows)
	}
	if err = errors.Join(reportErr, countErr, err); database.FaultOf(err) == database.FaultMissing || errors.Is(err, sql.ErrNoRows) {
		return r.Totals, 0, nil
	}
	t.ChangesCaptured, t.SecondsPerChange, t.footprint = counts.Captured, report.SecondsPerChange, report.footprint
	t.throttle, t.progress = report.Throttle, report.Progress
	if report.BudgetSeconds > 0 {
		t.BudgetSeconds = report.BudgetSeconds
	}
	t.BadRows, t.BadRowCount = append(t.BadRows, report.Orphans...), counts.Bad+int64(len(report.Orphans))
	return t, counts.Pending + report.Unread + report.FanOut, err
}

// count takes the runner's word for a large backlog.
func (m *Migration) count(ctx context.Context, temp *buffer.Buffer, r report) (counts buffer.Counts, err error) {
	if r.Entries != nil {
		if running, _ := m.server.Locks.Claimed(ctx, m.lockName()); running {
			counts = *r.Entries
			counts.Captured, err = temp.Captured(ctx)
			return counts, err
		}
	}
	return temp.Count(ctx)
}

// totals is what the journal keeps when the workspace goes.
func (o *owner) totals(ctx context.Context) totals {
	const keptBadRows = 100
	r := o.current()
	t, _, err := o.progress(ctx, r)
	if err != nil { // figures are no reason to fail
		return r.Totals
	}
	t.BadRows = t.BadRows[:min(len(t.BadRows), keptBadRows)]
	return t
}
