package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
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
	case r.phase == Done:
		return refuse("migration %q is done already", r.name)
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
	case err != nil || r.phase == New || r.phase == Aborted:
		return false, err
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

// Cleanup drops the retired tables and the workspace, and returns the names of
// the former. After an alarm they may hold the only copy of a write, so it
// then needs force.
func (m *Migration) Cleanup(ctx context.Context, force bool) (dropped []string, err error) {
	if r, err := m.journal.load(ctx, m.file.Name); err != nil || r.phase == Aborted || r.Cleaned {
		return nil, err
	} else if r.phase != Done {
		return nil, refuse("migration %q is %s, and cleanup is for one that is done; refit run finishes it, and refit abort gives it up", r.name, r.phase)
	}
	o, ctx, err := m.own(ctx, database.SessionTimeout)
	if err != nil {
		return nil, err
	}
	defer o.release()
	r := o.current()
	if len(r.Alarms) > 0 && !force {
		return nil, refuse("the swap raised an alarm: %s\nonce that is dealt with, run refit cleanup --force", strings.Join(r.Alarms, "\n"))
	}
	for _, shadow := range r.Plan.Swap.Shadows {
		exists, err := database.Exists(ctx, m.server.Catalog, shadow.Final)
		if err != nil {
			return nil, err
		}
		if !exists && !force {
			return nil, refuse("%s is gone, so a retired table may be the only copy of its rows; if it was renamed or dropped on purpose, run refit cleanup --force", shadow.Final)
		}
	}
	if err := m.server.Builder.Discard(ctx, r.Plan.Swap.Workspace); err != nil {
		return nil, fmt.Errorf("drop the retired tables: %w", err)
	}
	dropped = database.Map(r.Plan.Swap.Retiring(), func(s database.Source) string { return s.Retired.String() })
	return dropped, o.write(ctx, func(r *record) { r.Cleaned = true })
}
