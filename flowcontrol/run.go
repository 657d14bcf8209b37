package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// Options are the settings of one run that are not part of the file.
type Options struct {
	Copiers int
	// Budget, if set, stands in for the file's.
	Budget time.Duration
	// StayAborted keeps a migration that has been aborted from starting again.
	StayAborted bool
	// Resume and Abort are the commands to suggest after a stop, if there is more to them than refit run and refit abort.
	Resume, Abort string
	// OnPhase, if set, is told of each phase. It must not block.
	OnPhase func(Phase)

	// undone is the owner of the migration that this run reverts.
	undone *owner
}

// DefaultCopiers suits a server that has other work to do.
const DefaultCopiers = 2

// Outcome is how a run ended well.
type Outcome struct {
	Status
	AlreadyDone bool
}

var errAbortRequested = errors.New("refit abort was run")

// Run runs or resumes the migration until it is done.
func (m *Migration) Run(ctx context.Context, options Options) (Outcome, error) {
	o, owning, err := m.own(ctx, 3*time.Second)
	if errors.Is(err, errOwned) {
		return Outcome{}, refuse("another refit is running migration %q, and %w; see refit status. If its host has died, the server lets go within %s", m.file.Name, err, database.SessionTimeout)
	}
	if err != nil {
		return Outcome{}, err
	}
	defer o.release()
	options.Budget = cmp.Or(options.Budget, m.file.Cutover.Budget)
	r := &runner{owner: o, options: options, upgrade: o.newUpgrade(), signals: m.newSignals()}
	defer r.upgrade.close()
	o.onPhase = options.OnPhase
	alreadyDone := o.current().phase.Swapped() && !o.current().revertible()
	if err := r.run(owning); err != nil {
		return Outcome{}, err
	}
	if err := r.keepRevertible(owning); err != nil {
		return Outcome{}, err
	}
	status, err := m.Status(ctx)
	return Outcome{status, alreadyDone}, err
}

type runner struct {
	*owner
	options Options
	upgrade *upgrade
	signals *signals
	drain   drain // of the last attempt
}

// run is the life of a migration.
func (r *runner) run(ctx context.Context) error {
	found := r.current()
	if found.phase == Aborted && r.options.StayAborted {
		if found.Failure == errAbortRequested.Error() {
			return errAbortRequested
		}
		return errors.New("aborted: " + found.Failure)
	}
	if !found.phase.Swapped() {
		if err := r.upgrade.connect(); err != nil {
			return err
		}
	}
	if found.phase == New || found.phase == Aborted {
		if err := r.admit(ctx); err != nil {
			return err
		}
	} else if err := r.unedited(found); err != nil || found.phase.Swapped() {
		return err
	}
	if found.phase != Aborted && found.Failure != "" && !found.abort {
		return r.fail(ctx, errors.New(found.Failure))
	}

	if found.Stopped != "" {
		if err := r.write(ctx, func(r *record) { r.Stopped = "" }); err != nil {
			return err
		}
	}

	err := r.untilAborted(ctx, r.reachSwap)
	if r.givesUp(ctx, err) {
		if aborted := r.abort(ctx, r.upgrade, err); !errors.Is(aborted, errSwapped) {
			return errors.Join(fmt.Errorf("aborted: %w", err), aborted)
		}
		err = nil // too late
	}
	if err == nil {
		err = r.finish(ctx)
	}
	switch {
	case err == nil:
		return nil
	case hopeless(err):
		return r.fail(ctx, err)
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	_ = r.write(ctx, func(r *record) { r.Stopped = err.Error() }) // the connection may be what has failed
	return fmt.Errorf("%w\nstopped while %s; %s resumes, and %s gives up", err, r.current().phase, cmp.Or(r.options.Resume, "refit run"), cmp.Or(r.options.Abort, "refit abort"))
}

// givesUp reports whether an error calls for an abort.
func (r *runner) givesUp(ctx context.Context, err error) bool {
	_, bad := errors.AsType[*badRowsError](err)
	unprepared := err != nil && ctx.Err() == nil && r.current().phase == Preparing && !Passing(err)
	_, full := errors.AsType[limitError](err)
	return bad || full || unprepared || errors.Is(err, errWindowClosed) || errors.Is(err, errAbortRequested)
}

// reachSwap returns nil once the swap has happened, in this run or an earlier one.
func (r *runner) reachSwap(ctx context.Context) error {
	if r.current().phase == Preparing {
		if err := r.prepare(ctx); err != nil {
			return err
		}
	}
	fault.Point("recovery: begun")
	if err := r.fence(ctx); err != nil {
		return err
	}
	fault.Point("recovery: fenced")
	swap := r.current().Plan.Swap
	if swapped, err := r.server.SwapperOf(swap).Settle(ctx, swap); swapped || err != nil {
		return err
	}
	fault.Point("recovery: settled")
	if err := r.upgrade.undo(ctx); err != nil { // of an attempt that died
		return err
	}
	defer r.watchSignals(ctx)()
	if swap.InPlace != nil {
		return r.alterInPlace(ctx)
	}
	return r.withPipeline(ctx, func(ctx context.Context, p *pipeline) error {
		if err := p.steer(ctx); err != nil {
			return err
		}
		_ = p.audit(ctx) // if it fails, finish tries again
		return nil
	})
}

func (r *runner) calledOff() error {
	if undone := r.options.undone; undone != nil && undone.current().windowEnded() {
		return errWindowClosed
	}
	if r.current().abort {
		return errAbortRequested
	}
	return nil
}

// allowed reports whether the swap may happen.
func (r *runner) allowed() bool {
	if undone := r.options.undone; undone != nil {
		return undone.current().revert
	}
	return r.current().allowed || !r.file.Cutover.Manual
}

// untilAborted stops work when somebody asks for an abort.
func (r *runner) untilAborted(ctx context.Context, work func(context.Context) error) error {
	if err := r.calledOff(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for database.Sleep(ctx, 50*time.Millisecond) == nil {
			if err := r.calledOff(); err != nil {
				cancel(err)
			}
		}
	}()
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// fail journals that the shadows must never be swapped in. They stay, to be
// looked at; the log is let go, so that it does not fill the server's disk.
func (r *runner) fail(ctx context.Context, cause error) error {
	err := r.write(ctx, func(r *record) { r.phase, r.waiting, r.Failure = Blocked, "refit abort", cause.Error() })
	if err == nil {
		err = r.detach(ctx)
	}
	return errors.Join(fmt.Errorf("%w\nnothing was swapped, and this migration never will be; run refit abort, then start it again", cause), err)
}
