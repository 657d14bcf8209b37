package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/refit-db/refit/internal/database"
)

const poll = 100 * time.Millisecond

// begun returns the record, once a runner that is in its preflight has written one.
func (m *Migration) begun(ctx context.Context) (record, error) {
	for {
		starting, err := m.server.Locks.Claimed(ctx, m.lockName())
		if err != nil {
			return record{}, err
		}
		r, err := m.journal.load(ctx, m.file.Name)
		if err != nil || !starting || (r.phase != New && r.phase != Aborted) {
			return r, err
		}
		if err := database.Sleep(ctx, poll); err != nil {
			return r, err
		}
	}
}

// ask leaves a request for the runner of a migration that is under way.
func (m *Migration) ask(ctx context.Context, what request, on bool) error {
	r, err := m.begun(ctx)
	switch {
	case err != nil:
		return err
	case r.phase.Swapped():
		return refuse("migration %q is %s already", r.name, r.phase)
	case !r.phase.Active():
		return refuse("migration %q is not under way; start it with refit run", r.name)
	}
	return m.journal.ask(ctx, r.name, what, on)
}

// await polls the status until enough says so.
func (m *Migration) await(ctx context.Context, enough func(Status) bool) (Status, error) {
	for {
		s, err := m.Status(ctx)
		if err != nil || enough(s) {
			return s, err
		}
		if err := database.Sleep(ctx, poll); err != nil {
			return s, err
		}
	}
}

// Pause stops copy and redo. It reports false if the runner has yet to end a
// long step, such as an index build.
func (m *Migration) Pause(ctx context.Context) (stopped bool, err error) {
	if err := m.ask(ctx, requestPause, true); err != nil {
		return false, err
	}
	deadline := time.Now().Add(10 * time.Second)
	s, err := m.await(ctx, func(s Status) bool {
		stopped = s.Waiting == waitPaused || !s.Running
		return stopped || time.Now().After(deadline)
	})
	if err == nil && s.Phase == Done {
		return false, refuse("migration %q was done before it could be paused", s.Name)
	}
	return stopped, err
}

// Resume undoes Pause.
func (m *Migration) Resume(ctx context.Context) (Status, error) {
	if err := m.ask(ctx, requestPause, false); err != nil {
		return Status{}, err
	}
	return m.await(ctx, func(s Status) bool { return s.Waiting != waitPaused })
}

func (m *Migration) allow(ctx context.Context) error {
	r, err := m.begun(ctx)
	if err == nil && r.phase != Done {
		if err = m.unedited(r); err == nil || !r.phase.Active() {
			err = m.ask(ctx, requestCutover, true)
		}
	}
	return err
}

// Cutover allows the swap and waits for it, showing progress to watch.
func (m *Migration) Cutover(ctx context.Context, watch func(Status)) (Status, error) {
	const patience = 10 * time.Second // for a runner that is being restarted
	if err := m.allow(ctx); err != nil {
		return Status{}, err
	}
	seen := time.Now()
	s, err := m.await(ctx, func(s Status) bool {
		if watch(s); s.Running {
			seen = time.Now()
		}
		return !s.Phase.Active() || s.Failure != "" || time.Since(seen) > patience
	})
	switch {
	case err != nil || s.Phase == Done:
		return s, err
	case s.Failure != "":
		return s, fmt.Errorf("there was no swap: %s", s.Failure)
	default:
		return s, fmt.Errorf("the cutover is allowed, and is waiting for %s", cmp.Or(s.Waiting, "a runner"))
	}
}

// Abort removes all that the migration made, by way of its runner if it has
// one. It reports false if there was nothing to remove.
func (m *Migration) Abort(ctx context.Context) (aborted bool, err error) {
	tooLate := refuse("migration %q has swapped, so it cannot be aborted; refit run finishes it, and refit cleanup drops the old tables", m.file.Name)
	r, err := m.begun(ctx)
	switch {
	case err != nil || r.phase == Reverted:
		return false, err
	case r.phase == New || r.phase == Aborted:
		return false, m.server.Builder.Discard(ctx, m.preflight())
	case r.revertible() && r.revert:
		return false, m.callOffRevert(ctx, r)
	case r.phase == Done:
		return false, tooLate
	}
	if err := m.journal.ask(ctx, r.name, requestAbort, true); err != nil {
		return false, err
	}
	for {
		o, owning, err := m.own(ctx, time.Second)
		if errors.Is(err, errOwned) {
			continue
		}
		if err != nil {
			return false, err
		}
		if r = o.current(); r.phase.Active() {
			u := o.newUpgrade()
			err = o.abort(owning, u, errAbortRequested)
			u.close()
		}
		if o.release(); r.phase == Done || errors.Is(err, errSwapped) {
			return false, tooLate
		}
		return err == nil, err
	}
}
