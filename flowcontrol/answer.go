package flowcontrol

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
)

// The verbs of a bus.Request.
const (
	verbSubmit   = "submit"
	verbPlan     = "plan"
	verbCheck    = "check"
	verbStatus   = "status"
	verbAllow    = "cutover"
	verbPause    = "pause"
	verbResume   = "resume"
	verbAbort    = "abort"
	verbCleanup  = "cleanup"
	verbThrottle = "throttle"
	verbRevert   = "revert"
)

func reply[T any](result T, err error) bus.Reply {
	if err != nil {
		_, refused := errors.AsType[*Refusal](err)
		return bus.Reply{Error: err.Error(), Refused: refused}
	}
	encoded, _ := json.Marshal(result) // plain structs
	return bus.Reply{Result: encoded}
}

// with runs a command on a job's database.
func with[T any](ctx context.Context, d *Daemon, job bus.Job, command func(*Migration, context.Context) (T, error)) (none T, err error) {
	m, err := d.open(ctx, job)
	if err != nil {
		return none, err
	}
	defer m.Close()
	return command(m, ctx)
}

func (d *Daemon) answer(ctx context.Context, name string, r bus.Request) bus.Reply {
	if r.Verb == verbSubmit {
		job, err := d.vet(r.File, r.Text)
		if err != nil {
			return reply("", &Refusal{err})
		}
		return reply(d.enqueue(ctx, job, true))
	}
	jobs, err := d.queue.Jobs(ctx)
	i := slices.IndexFunc(jobs, func(j bus.Job) bool { return j.Name == r.Name && j.Database == name })
	if err != nil || i < 0 {
		return reply("", cmp.Or(err, refuse("the database %s has no migration %q", name, r.Name)))
	}
	switch job := jobs[i]; r.Verb {
	case verbPlan:
		return reply(with(ctx, d, job, (*Migration).Plan))
	case verbCheck:
		return reply(with(ctx, d, job, (*Migration).Check))
	case verbStatus:
		return reply(d.status(ctx, job, jobs))
	case verbAllow:
		return reply(with(ctx, d, job, func(m *Migration, ctx context.Context) (bool, error) { return true, m.allow(ctx) }))
	case verbRevert:
		return reply(d.revert(ctx, job, jobs))
	case verbPause:
		return reply(with(ctx, d, job, (*Migration).Pause))
	case verbThrottle:
		var change Adjustment
		if err := json.Unmarshal(r.Throttle, &change); err != nil {
			return reply("", refuse("the request has no throttle that can be read"))
		}
		return reply(with(ctx, d, job, func(m *Migration, ctx context.Context) (Status, error) { return m.Throttle(ctx, change) }))
	case verbResume:
		return reply(d.resume(ctx, job, jobs))
	case verbAbort:
		return reply(d.abort(ctx, job))
	case verbCleanup:
		return reply(with(ctx, d, job, func(m *Migration, ctx context.Context) ([]string, error) { return m.Cleanup(ctx, r.Force) }))
	}
	return reply("", refuse("the daemon has no such verb; it may be older than this refit"))
}

// status adds what the queue knows. That is all there is to tell if the database cannot be asked.
func (d *Daemon) status(ctx context.Context, job bus.Job, jobs []bus.Job) (Status, error) {
	const sentBadRows = 300
	s, err := with(ctx, d, job, (*Migration).Status)
	if err != nil && (job.Started || job.State == bus.Done) {
		return s, err
	}
	if err != nil || (s.Phase == Aborted && job.State == bus.Queued && !job.Started) {
		s = Status{Name: job.Name, Phase: New, KeepingUp: true, BadRows: []BadRow{}}
	}
	s.Database, s.Queue, s.BadRows = job.Database, string(job.State), s.BadRows[:min(len(s.BadRows), sentBadRows)]
	switch first, _ := head(jobs, job.Database); {
	case job.State == bus.Failed:
		s.Failure, s.Waiting = cmp.Or(s.Failure, job.Trouble), "refit resume, which tries again, or refit abort, which lets the queue go on"
	case job.State == bus.Aborted && s.Phase != Reverted:
		s.Phase = Aborted
	case job.State != bus.Queued || s.Running || s.Phase.Swapped():
	case first.Name != job.Name && first.State == bus.Failed:
		s.Waiting = "its turn, after " + first.Name + ", which has failed"
	case first.Name != job.Name:
		s.Waiting = "its turn, after " + first.Name
	case job.Trouble != "":
		s.Waiting = "another try, after: " + job.Trouble
	default:
		s.Waiting = "a daemon"
	}
	s.Awaiting = s.awaiting()
	return s, nil
}

func (d *Daemon) resume(ctx context.Context, job bus.Job, jobs []bus.Job) (Status, error) {
	if job.State != bus.Failed {
		if _, err := with(ctx, d, job, (*Migration).Resume); err != nil {
			return Status{}, err
		}
		return d.status(ctx, job, jobs)
	}
	again, err := d.vet(job.File, job.Text)
	if err != nil {
		return Status{}, &Refusal{err}
	}
	if _, err := d.enqueue(ctx, again, true); err != nil {
		return Status{}, err
	}
	return d.status(ctx, again, []bus.Job{again})
}

// revert gives a job that has failed in its window a runner again.
func (d *Daemon) revert(ctx context.Context, job bus.Job, jobs []bus.Job) (Status, error) {
	s, err := with(ctx, d, job, func(m *Migration, ctx context.Context) (Status, error) {
		if err := m.askRevert(ctx); err != nil {
			return Status{}, err
		}
		return m.Status(ctx)
	})
	if err != nil || job.State != bus.Failed || s.Phase == Reverted {
		return s, err
	}
	return d.resume(ctx, job, jobs)
}

// abort lets the queue go on only once all that the job made is gone.
func (d *Daemon) abort(ctx context.Context, job bus.Job) (aborted bool, err error) {
	if s, err := with(ctx, d, job, (*Migration).Status); err == nil && s.Revert != nil { // then it can only call a revert off
		return with(ctx, d, job, (*Migration).Abort)
	}
	for {
		var now bus.Job
		err := d.queue.Update(ctx, job.Name, func(j *bus.Job) error {
			if now = *j; j.State == bus.Done || j.State == bus.Aborted || (j.Started && !aborted) {
				return bus.ErrUnchanged
			}
			j.State, j.Trouble = bus.Aborted, ""
			return nil
		})
		switch {
		case err != nil || now.State == bus.Aborted:
			return aborted, err
		case now.State != bus.Done && (!now.Started || aborted):
			d.record(job.Name, string(bus.Aborted), "")
			return true, nil
		}
		// A job that has just been started may not have reached its journal yet.
		if aborted, err = with(ctx, d, now, (*Migration).Abort); err != nil || now.State == bus.Done {
			return false, err
		}
		aborted = aborted || now.State == bus.Failed
		if err := database.Sleep(ctx, poll); err != nil {
			return false, err
		}
	}
}
