package flowcontrol

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
)

// Remote is a migration that the daemons know. It has the commands of a Migration.
type Remote struct {
	bus *bus.Bus
	job bus.Job
}

// Remotes lists the migrations in the order of their queues.
func Remotes(ctx context.Context, b *bus.Bus) ([]*Remote, error) {
	jobs, err := b.Queue().Jobs(ctx)
	return database.Map(jobs, func(job bus.Job) *Remote { return &Remote{b, job} }), err
}

// FindRemote looks a migration up by its name.
func FindRemote(ctx context.Context, b *bus.Bus, name string) (*Remote, error) {
	all, err := Remotes(ctx, b)
	if err != nil {
		return nil, err
	}
	for _, r := range all {
		if r.Name() == name {
			return r, nil
		}
	}
	return nil, refuse("there is no file %q, and the daemons know no migration of that name%s", name,
		cmp.Or(config.Suggest(name, database.Map(all, (*Remote).Name)), "; refit status lists them"))
}

// Submit hands a file to the daemons, and returns its state in their queue.
func Submit(ctx context.Context, b *bus.Bus, path string) (*Remote, bus.JobState, error) {
	text, err := config.ReadFile(path)
	if err != nil {
		return nil, "", &Refusal{err}
	}
	file, err := config.ParseSubmitted(path, text)
	if err != nil {
		return nil, "", &Refusal{err}
	}
	r := &Remote{b, bus.Job{Name: file.Name, Database: file.Database.Value}}
	state, err := ask[bus.JobState](ctx, r, bus.Request{Verb: verbSubmit, File: filepath.Base(path), Text: text})
	if errors.Is(err, bus.ErrNoDaemon) {
		err = &Refusal{file.Database.Errorf("%w", err)}
	}
	return r, state, err
}

func ask[T any](ctx context.Context, r *Remote, request bus.Request) (result T, err error) {
	patience := 20 * time.Second
	switch request.Verb {
	case verbAbort, verbCleanup, verbPlan:
		patience = 10 * time.Minute
	case verbCheck:
		patience = 7 * 24 * time.Hour
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request.Name = r.job.Name
	switch reply, err := r.bus.Ask(ctx, r.job.Database, request); {
	case err != nil:
		return result, err
	case reply.Refused:
		return result, refuse("%s", reply.Error)
	case reply.Error != "":
		return result, errors.New(reply.Error)
	default:
		err := json.Unmarshal(reply.Result, &result)
		return result, err
	}
}

func (r *Remote) Name() string { return r.job.Name }

func (r *Remote) Plan(ctx context.Context) (Prospect, error) {
	return ask[Prospect](ctx, r, bus.Request{Verb: verbPlan})
}

func (r *Remote) Check(ctx context.Context) (Findings, error) {
	return ask[Findings](ctx, r, bus.Request{Verb: verbCheck})
}

// Ended reports whether its queue is through with it.
func (r *Remote) Ended() bool { return r.job.State == bus.Done || r.job.State == bus.Aborted }

// Allow is Cutover for a migration that is under way, and does not wait.
func (r *Remote) Allow(ctx context.Context) error {
	_, err := ask[bool](ctx, r, bus.Request{Verb: verbAllow})
	return err
}

// AskRevert is Revert that does not wait.
func (r *Remote) AskRevert(ctx context.Context) error {
	_, err := ask[Status](ctx, r, bus.Request{Verb: verbRevert})
	return err
}

func (r *Remote) Status(ctx context.Context) (Status, error) {
	return ask[Status](ctx, r, bus.Request{Verb: verbStatus})
}

// Listing is Status for a list, in which one database's trouble must not hide the others.
func (r *Remote) Listing(ctx context.Context) Status {
	s, err := r.Status(ctx)
	if err != nil {
		s = Status{Name: r.job.Name, Database: r.job.Database, Queue: string(r.job.State), Waiting: "its phase is unknown: " + err.Error(), BadRows: []BadRow{}}
		s.Awaiting = s.Waiting
	}
	return s
}

func (r *Remote) Pause(ctx context.Context) (bool, error) {
	return ask[bool](ctx, r, bus.Request{Verb: verbPause})
}

func (r *Remote) Resume(ctx context.Context) (Status, error) {
	return ask[Status](ctx, r, bus.Request{Verb: verbResume})
}

func (r *Remote) Throttle(ctx context.Context, change Adjustment) (Status, error) {
	encoded, err := json.Marshal(change)
	if err != nil {
		return Status{}, err
	}
	return ask[Status](ctx, r, bus.Request{Verb: verbThrottle, Throttle: encoded})
}

func (r *Remote) Abort(ctx context.Context) (bool, error) {
	return ask[bool](ctx, r, bus.Request{Verb: verbAbort})
}

func (r *Remote) Cleanup(ctx context.Context, force bool) ([]string, error) {
	return ask[[]string](ctx, r, bus.Request{Verb: verbCleanup, Force: force})
}

// Cutover waits for the migration's turn as well.
func (r *Remote) Cutover(ctx context.Context, watch func(Status)) (Status, error) {
	if s, err := r.await(ctx, watch, func(s Status) bool { return s.Phase.Active() || s.Phase == Done }); err != nil || s.Phase == Done {
		return s, err
	}
	if err := r.Allow(ctx); err != nil {
		return Status{}, err
	}
	return r.Await(ctx, watch)
}

// Await returns when the migration is done, or with an error when it has failed.
func (r *Remote) Await(ctx context.Context, watch func(Status)) (Status, error) {
	return r.await(ctx, watch, func(s Status) bool { return s.Phase == Done })
}

func (r *Remote) Revert(ctx context.Context, watch func(Status)) (Status, error) {
	if err := r.AskRevert(ctx); err != nil {
		return Status{}, err
	}
	s, err := r.await(ctx, watch, func(s Status) bool { return !s.reverting() })
	if err == nil && s.Phase != Reverted {
		err = errCalledOff
	}
	return s, err
}

// await outlasts the restart of a daemon or of a database.
func (r *Remote) await(ctx context.Context, watch func(Status), enough func(Status) bool) (Status, error) {
	const patience = time.Minute
	for answered := time.Now(); ; {
		s, err := r.Status(ctx)
		switch {
		case err != nil && time.Since(answered) > patience:
			return s, err
		case err != nil:
		case s.Phase.Swapped() && enough(s):
			return s, nil
		case s.Queue != string(bus.Queued):
			return s, fmt.Errorf("%s has %s: %s", s.Name, map[bool]string{true: "failed", false: "been aborted"}[s.Queue == string(bus.Failed)], cmp.Or(s.Failure, errAbortRequested.Error()))
		case enough(s):
			return s, nil
		default:
			answered = time.Now()
			watch(s)
		}
		if err := database.Sleep(ctx, 2*poll); err != nil {
			return s, err
		}
	}
}
