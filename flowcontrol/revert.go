package flowcontrol

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
)

// A revert is a migration of its own, with its own record. Its sources are the new tables
// and its shadows the retired ones, and its cutover is allowed by refit revert.

var errWindowClosed = errors.New("the revert window has closed")

// revertible reports whether the way back is open, or has yet to be taken down.
func (r record) revertible() bool {
	return r.phase == Done && !r.RevertUntil.IsZero() && !r.WindowClosed
}

// windowEnded lets a revert that was asked for in time take as long as it needs.
func (r record) windowEnded() bool { return r.abort || (!r.revert && time.Now().After(r.RevertUntil)) }

// back is the migration that reverts one which is done.
func (m *Migration) back(done record) *Migration {
	file, forward := *m.file, m.file.Cutover
	file.Name, file.RevertWindow, file.AbortOnBadRows = fmt.Sprintf("%.100s (revert %s)", done.name, done.Plan.Swap.Workspace.ID), 0, false
	file.Cutover.SQL, file.Cutover.Hook, file.Cutover.Rollback, file.Cutover.AfterSwap = forward.RevertSQL, forward.Rollback, forward.Hook, config.Text{}
	file.Cutover.Traps = database.Map(forward.Traps, func(t config.Trap) config.Trap {
		if t.Upstream != "" {
			t.Upstream = done.Upstreams[t.Group.Value]
		}
		return t
	})
	back := *m
	back.file, back.undoes, back.log = &file, &done, m.log.With().Bool("revert", true).Logger()
	return &back
}

// keepRevertible returns when the window has closed, or the migration has been reverted.
func (r *runner) keepRevertible(ctx context.Context) error {
	done := r.current()
	if !done.revertible() {
		return nil
	}
	back, options := r.back(done), r.options
	options.undone, options.OnPhase, options.StayAborted = r.owner, nil, false
	found, err := r.journal.load(ctx, back.Name())
	if err != nil {
		return err
	}
	if done.windowEnded() && !found.phase.Active() && found.phase != Done {
		return r.write(ctx, func(r *record) { r.WindowClosed = true })
	}
	if !done.Noted {
		if err := r.server.Pool.Exec(ctx, done.Plan.Trail.Notes...); err != nil {
			return fmt.Errorf("note what the migration has left out: %w", err)
		}
	}
	if err := r.write(ctx, func(r *record) { r.Noted, r.Stopped = true, "" }); err != nil {
		return err
	}
	r.log.Info().Time("until", done.RevertUntil).Msg("done; keeping the old tables current for refit revert")
	outcome, err := back.Run(ctx, options)
	if errors.Is(err, database.ErrChanged) { // a new plan may provide for what has changed
		if _, err = back.Abort(ctx); err == nil {
			outcome, err = back.Run(ctx, options)
		}
	}
	if err == nil {
		return r.write(ctx, func(r *record) {
			r.phase, r.Alarms, r.Totals.PauseSeconds, r.Totals.HoldSeconds = Reverted, append(r.Alarms, outcome.Alarms...), outcome.PauseSeconds, outcome.HoldSeconds
		})
	}
	return r.endWindow(ctx, back, err)
}

// endWindow deals with a revert that has ended without its swap.
func (r *runner) endWindow(ctx context.Context, back *Migration, cause error) error {
	if hopeless(cause) { // it is cheap to begin again
		_, err := back.Abort(ctx)
		cause = errors.Join(cause, err)
	}
	if found, err := r.journal.load(ctx, back.Name()); err == nil && found.phase == Aborted && errors.Is(cause, errWindowClosed) {
		return r.write(ctx, func(r *record) { r.WindowClosed = true })
	}
	_ = r.write(ctx, func(r *record) { r.Stopped, _, _ = strings.Cut(cause.Error(), "\n") }) // the connection may be what has failed
	if refusal, refused := errors.AsType[*Refusal](cause); refused {
		cause = refusal.Err // too much has happened for that exit status
	}
	return fmt.Errorf("the migration is done, but the old tables are not being kept current: %w\nrefit run or refit revert tries again until the window closes, and refit cleanup closes it", cause)
}

// askRevert leaves the request for the runner.
func (m *Migration) askRevert(ctx context.Context) error {
	r, err := m.begun(ctx)
	for err == nil && r.phase == CuttingOver { // it may only be finishing
		var running bool
		if running, err = m.server.Locks.Claimed(ctx, m.lockName()); err != nil || !running {
			break
		}
		if err = database.Sleep(ctx, poll); err == nil {
			r, err = m.journal.load(ctx, m.file.Name)
		}
	}
	switch {
	case err != nil || r.phase == Reverted:
		return err
	case r.phase != Done:
		return refuse("migration %q is %s, and revert is for one that is done; before the swap, refit abort gives it up", r.name, r.phase)
	case r.RevertUntil.IsZero():
		return refuse("migration %q had no revert_window, so the old tables lack the writes since the swap; write a new migration for the way back", r.name)
	case !r.revertible() || r.windowEnded():
		return refuse("the revert window of %q has closed, so the old tables lack later writes; write a new migration for the way back", r.name)
	}
	if err := m.unedited(r); err != nil {
		return err
	}
	return m.journal.ask(ctx, r.name, requestRevert, true)
}

// Revert goes back to the old shape and waits for that. With no runner, it is one.
func (m *Migration) Revert(ctx context.Context, watch func(Status)) (Status, error) {
	if err := m.askRevert(ctx); err != nil {
		return Status{}, err
	}
	s, err := m.await(ctx, func(s Status) bool { watch(s); return !s.Running || !s.reverting() })
	if err == nil && s.reverting() {
		var outcome Outcome
		outcome, err = m.Run(ctx, Options{Copiers: DefaultCopiers})
		s = outcome.Status
	}
	if err == nil && s.Phase != Reverted {
		err = errCalledOff
	}
	return s, err
}

// callOffRevert withdraws the request, and sees an attempt out that may have begun.
func (m *Migration) callOffRevert(ctx context.Context, done record) error {
	if err := errors.Join(m.journal.ask(ctx, done.name, requestRevert, false), database.Sleep(ctx, 3*poll)); err != nil {
		return err
	}
	s, err := m.await(ctx, func(s Status) bool { return !s.Running || s.Revert == nil || s.Revert.Phase != CuttingOver })
	if err == nil && (s.Phase == Reverted || (s.Revert != nil && (s.Revert.Phase == CuttingOver || s.Revert.Phase == Done))) {
		return refuse("the revert of %q has reached its swap, so it cannot be called off; refit status shows the outcome, and refit run finishes it", done.name)
	}
	return err
}

var errCalledOff = errors.New("the revert was called off, and the new tables are still in service")

// RevertStatus is the state of the way back, while that is open.
type RevertStatus struct {
	Until     time.Time `json:"until"`
	Phase     Phase     `json:"phase"`
	Requested bool      `json:"requested"`
}

func (s Status) reverting() bool { return s.Phase == Done && s.Revert != nil && s.Revert.Requested }

// addRevert shows the backlog and the bad rows of the way back as the migration's own.
func (m *Migration) addRevert(ctx context.Context, s *Status, done record) error {
	back, err := m.back(done).Status(ctx)
	if err != nil {
		return err
	}
	s.Throttle.throttling, s.SecondsPerChange = back.Throttle.throttling, back.SecondsPerChange
	s.Revert = &RevertStatus{Until: done.RevertUntil, Phase: back.Phase, Requested: done.revert}
	s.Pending, s.BadRows, s.BadRowCount, s.Waiting, s.KeepingUp, s.footprint = back.Pending, back.BadRows, back.BadRowCount, back.Waiting, back.KeepingUp, back.footprint
	return nil
}

// closeWindow has the runner take the way back down, or does so itself.
func (m *Migration) closeWindow(ctx context.Context, done record) error {
	if err := m.journal.ask(ctx, done.name, requestAbort, true); err != nil {
		return err
	}
	if _, err := m.await(ctx, func(s Status) bool { return !s.Running || s.Revert == nil }); err != nil {
		return err
	}
	o, ctx, err := m.own(ctx, database.SessionTimeout)
	if err != nil {
		return err
	}
	defer o.release()
	return (&runner{owner: o, options: Options{Copiers: DefaultCopiers}}).keepRevertible(ctx)
}
