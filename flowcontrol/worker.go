package flowcontrol

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
)

// Passing reports whether trying again may get past an error.
func Passing(err error) bool {
	_, bus := errors.AsType[*bus.Unreachable](err)
	_, hook := errors.AsType[hookError](err)
	return !hook && !hopeless(err) && (bus || database.Passing(err) || errors.Is(err, errOwned))
}

// retryAfter is the rest after the nth passing fault in a row.
func retryAfter(failures int) time.Duration {
	return min(250*time.Millisecond<<min(failures, 8), 15*time.Second)
}

// head is the job that a database's queue is at.
func head(jobs []bus.Job, database string) (bus.Job, bool) {
	i := slices.IndexFunc(jobs, func(j bus.Job) bool {
		return j.Database == database && (j.State == bus.Queued || j.State == bus.Failed)
	})
	if i < 0 {
		return bus.Job{}, false
	}
	return jobs[i], true
}

// work runs a database's queue until ctx ends.
func (d *Daemon) work(ctx context.Context, name string) {
	for failures, pause := 0, time.Duration(0); database.Sleep(ctx, pause) == nil; {
		start := time.Now()
		jobs, err := d.queue.Jobs(ctx)
		if job, found := head(jobs, name); err == nil && found && job.State == bus.Queued {
			err = d.take(ctx, job)
		}
		if err == nil || time.Since(start) > time.Minute {
			failures = 0
		}
		if pause = 200 * time.Millisecond; err != nil && ctx.Err() == nil {
			pause, failures = retryAfter(failures), failures+1
			d.log.Warn().Str("database", name).Dur("in", pause).Err(err).Msg("will try again")
		}
	}
}

// take runs a job, unless another daemon is at its queue. It returns only passing faults.
func (d *Daemon) take(ctx context.Context, job bus.Job) error {
	m, err := d.open(ctx, job)
	if err != nil {
		return d.conclude(ctx, job, nil, err)
	}
	defer m.Close()
	// The queue's lock is held until the outcome is recorded, so no daemon acts on a stale state.
	lock, err := m.claim(ctx, "queue", 2*time.Second)
	if errors.Is(err, errOwned) {
		return nil
	}
	if err != nil {
		return err
	}
	running, stop := context.WithCancelCause(ctx)
	kept := make(chan struct{})
	go func() {
		defer close(kept)
		for database.Sleep(running, time.Second) == nil {
			if err := lock.Exec(running, "SELECT 1"); err != nil {
				stop(err)
			}
		}
	}()
	defer func() { stop(nil); <-kept; lock.Close() }()

	current, resumed := false, false
	err = d.queue.Update(ctx, job.Name, func(now *bus.Job) error {
		current, resumed = now.State == bus.Queued && now.Fingerprint == job.Fingerprint, now.Started
		if now.Started = true; !current || resumed {
			return bus.ErrUnchanged
		}
		return nil
	})
	if err != nil || !current {
		return err
	}
	d.record(job.Name, "started", "")
	outcome, err := m.Run(running, Options{Copiers: DefaultCopiers, StayAborted: resumed, Resume: "refit resume", OnPhase: func(p Phase) {
		if p.Active() {
			d.record(job.Name, string(p), "")
		}
	}})
	if err == nil && outcome.Phase == Reverted {
		err = errors.New("it has been reverted, and later migrations may depend on it")
	}
	return d.conclude(ctx, job, m, err)
}

// conclude records how a try has ended.
func (d *Daemon) conclude(ctx context.Context, job bus.Job, m *Migration, cause error) error {
	if ctx.Err() != nil && cause != nil {
		return context.Cause(ctx) // the daemon is stopping, and the job stays queued
	}
	state, trouble, begun := bus.Done, "", true
	if cause != nil {
		state, trouble = bus.Failed, cause.Error()
	}
	switch {
	case cause == nil:
	case Passing(cause):
		state = bus.Queued
	case m == nil:
		begun = job.Started
	default:
		r, err := m.journal.load(ctx, job.Name)
		if begun = err != nil || r.phase.Active() || r.phase.Swapped(); r.phase == Aborted && errors.Is(cause, errAbortRequested) {
			state, trouble = bus.Aborted, ""
		}
	}
	changed := false
	for failures := 0; ; failures++ {
		err := d.queue.Update(context.WithoutCancel(ctx), job.Name, func(now *bus.Job) error {
			if changed = now.State == bus.Queued && now.Fingerprint == job.Fingerprint && (state != bus.Queued || now.Trouble != trouble); !changed {
				return bus.ErrUnchanged
			}
			now.State, now.Trouble, now.Started = state, trouble, now.Started && begun
			return nil
		})
		if err == nil {
			break
		}
		if state == bus.Queued || database.Sleep(ctx, retryAfter(failures)) != nil {
			return err
		}
	}
	if state == bus.Queued {
		if changed {
			d.record(job.Name, "retrying", trouble)
		}
		return cause
	}
	if d.record(job.Name, string(state), trouble); state == bus.Failed {
		d.log.Error().Str("migration", job.Name).Msg(trouble + "\nthe queue of " + job.Database + " has stopped; refit resume tries again, and refit abort lets it go on")
	}
	return nil
}
