package engine

import (
	"context"

	"github.com/refit-db/refit/internal/database"
)

// watcher passes the changes of an operator's output on, in the transaction
// that makes them. That is how operators compose.
type watcher interface {
	// setup lists what must run on the connection before that transaction.
	setup() []string
	// leaving and arrived take a query for rows of the output, just before
	// they are deleted and just after they are inserted.
	leaving(rows string) []string
	arrived(rows string) []string
	// settle ends a batch.
	settle() []string
}

// watchers lists those of the nth operator's output.
func (e Engine) watchers(n int) []watcher {
	spec := e.Operators[n]
	var all []watcher
	if e.queued(spec.Output) {
		all = append(all, publisher{Engine: e, table: spec.Output})
	}
	for j, join := range e.Joins {
		if join.Right == spec.Output {
			all = append(all, waker{wake: func(rows string) string { return e.wakeLeft(join, rows) }})
		}
		if join.Full && join.Parts == spec.Output && !spec.Reshape.pads(j) {
			all = append(all, waker{wake: func(rows string) string { return e.wakeRight(join, rows) }})
		}
	}
	for i, split := range e.Splits {
		if split.Members == spec.Output {
			all = append(all, newTally(e, i))
		}
	}
	return all
}

// stateless is for a watcher that remembers nothing within a batch.
type stateless struct{}

func (stateless) setup() []string  { return nil }
func (stateless) settle() []string { return nil }

// publisher does for an inner table what the log does for a source.
type publisher struct {
	stateless
	Engine
	table database.Name
}

func (p publisher) leaving(rows string) []string { return []string{p.Queue(p.table).Delete(rows)} }
func (p publisher) arrived(rows string) []string { return []string{p.Queue(p.table).Put(rows)} }

// waker has other rows redone, whose result depends on the ones that change.
type waker struct {
	stateless
	wake func(rows string) string
}

func (w waker) leaving(rows string) []string { return []string{w.wake(rows)} }
func (w waker) arrived(rows string) []string { return []string{w.wake(rows)} }

// tell runs what each watcher has to say. Early rows concern none.
func (r *reshape) tell(ctx context.Context, s database.Session, rows Rows, say func(watcher) []string) error {
	if rows.Early {
		return nil
	}
	for _, w := range r.watchers {
		if err := s.Exec(ctx, say(w)...); err != nil {
			return err
		}
	}
	return nil
}
