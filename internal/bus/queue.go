package bus

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// JobState is where a migration stands in its queue.
type JobState string

// The states of a job. One that is Queued or Failed holds up those behind it.
const (
	Queued  JobState = "queued"
	Failed  JobState = "failed"
	Done    JobState = "done"
	Aborted JobState = "aborted"
)

// Job is a migration that the daemons know.
type Job struct {
	Name     string `json:"name"`
	Database string `json:"database"`
	File     string `json:"file"` // its name, for messages
	Text     []byte `json:"text"`
	// Fingerprint is that of the text's meaning.
	Fingerprint string   `json:"fingerprint"`
	Place       int      `json:"place"`
	State       JobState `json:"state"`
	// Started means that a daemon has run it since it was last queued.
	Started bool `json:"started,omitempty"`
	// Trouble is why it has failed, or is being tried again.
	Trouble string `json:"trouble,omitempty"`
}

// Queue is the migrations of all databases.
type Queue struct{ ledger[Job] }

// Queue returns a view of the queue, which is safe for concurrent use.
func (b *Bus) Queue() *Queue {
	return &Queue{ledger[Job]{bus: b, name: queueStream, filter: "refit.migration.*"}}
}

// token makes any name one word of a subject.
func token(name string) string { return base64.RawURLEncoding.EncodeToString([]byte(name)) }

// Jobs lists all in the order in which they run.
func (q *Queue) Jobs(ctx context.Context) ([]Job, error) {
	jobs, err := q.read(ctx)
	maps.DeleteFunc(jobs, func(subject string, job Job) bool { return subject != "refit.migration."+token(job.Name) })
	return slices.SortedFunc(maps.Values(jobs), func(a, b Job) int { return cmp.Or(a.Place-b.Place, cmp.Compare(a.Name, b.Name)) }), err
}

// ErrUnchanged is for a function of Update that has nothing to write. Update does not return it.
var ErrUnchanged = errors.New("unchanged")

// Update changes a job in one step. One that is new has no State, and the last place.
func (q *Queue) Update(ctx context.Context, name string, change func(*Job) error) error {
	subject := "refit.migration." + token(name)
	err := q.update(ctx, subject, func(all map[string]Job) (Job, error) {
		job, known := all[subject]
		if job.Name = name; !known {
			for _, other := range all {
				job.Place = max(job.Place, other.Place+1)
			}
		}
		err := change(&job)
		return job, err
	})
	if errors.Is(err, ErrUnchanged) {
		return nil
	}
	return err
}

// Event is an entry of the history.
type Event struct {
	Time      time.Time `json:"time"`
	Migration string    `json:"migration"`
	Host      string    `json:"host"`
	What      string    `json:"event"`
	Detail    string    `json:"detail,omitempty"`
}

// Record adds an event without waiting. It is lost if NATS is down.
func (b *Bus) Record(event Event) {
	_ = b.conn.Publish("refit.event."+token(event.Migration), encode(event))
}

// History hands over the events of one migration, or with no name of all, oldest first.
func (b *Bus) History(ctx context.Context, name string, take func(Event)) error {
	stream, err := b.js.Stream(ctx, eventsStream)
	for next := uint64(1); err == nil; {
		var m *jetstream.RawStreamMsg
		if m, err = stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject("refit.event."+cmp.Or(token(name), "*"))); err != nil {
			break
		}
		if event, malformed := decode[Event](m.Data); malformed == nil {
			take(event)
		}
		next = m.Sequence + 1
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	}
	return unreachable(err)
}
