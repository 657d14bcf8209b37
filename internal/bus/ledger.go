package bus

import (
	"context"
	"errors"
	"maps"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
)

// ErrChanged means that somebody else has written a record since it was read.
var ErrChanged = errors.New("the record has changed meanwhile")

// ledger follows some subjects of a stream, and has the last well-formed record
// on each. It asks the stream's leader, so it never reads a stale replica.
type ledger[T any] struct {
	bus          *Bus
	name, filter string

	mu       sync.Mutex
	stream   jetstream.Stream
	connects int64
	sequence uint64
	records  map[string]T
	last     map[string]uint64 // the sequence of each subject's last message
	newer    map[string]bool
}

// read returns the records by subject.
func (l *ledger[T]) read(ctx context.Context) (map[string]T, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.refresh(ctx)
	return maps.Clone(l.records), err
}

func (l *ledger[T]) refresh(ctx context.Context) error {
	if connects := l.bus.connects.Load(); l.stream == nil || connects != l.connects {
		limited, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		stream, err := l.bus.js.Stream(limited, l.name)
		if errors.Is(err, jetstream.ErrStreamNotFound) { // nothing was ever written
			return nil
		}
		if err != nil {
			return l.bus.unanswered(err)
		}
		l.stream, l.connects, l.sequence = stream, connects, 0
		l.records, l.last, l.newer = map[string]T{}, map[string]uint64{}, map[string]bool{}
	}
	for {
		limited, cancel := context.WithTimeout(ctx, timeout)
		m, err := l.stream.GetMsg(limited, l.sequence+1, jetstream.WithGetMsgSubject(l.filter))
		switch cancel(); {
		case errors.Is(err, jetstream.ErrMsgNotFound) && len(l.newer) > 0:
			return errNewer
		case errors.Is(err, jetstream.ErrMsgNotFound):
			return nil
		case err != nil:
			return unreachable(err)
		}
		l.sequence, l.last[m.Subject] = m.Sequence, m.Sequence
		switch record, err := decode[T](m.Data); {
		case err == nil:
			l.records[m.Subject] = record
			delete(l.newer, m.Subject)
		case errors.Is(err, errNewer):
			l.newer[m.Subject] = true
		}
	}
}

// update writes what change makes of the records, unless the subject has been
// written meanwhile; then it starts again. An error of change is returned as it is.
func (l *ledger[T]) update(ctx context.Context, subject string, change func(all map[string]T) (T, error)) error {
	const attempts = 5
	l.mu.Lock()
	defer l.mu.Unlock()
	for range attempts {
		if err := l.refresh(ctx); err != nil {
			return err
		}
		record, err := change(l.records)
		if err != nil {
			return err
		}
		limited, cancel := context.WithTimeout(ctx, timeout)
		_, err = l.bus.js.Publish(limited, subject, encode(record), jetstream.WithExpectLastSequencePerSubject(l.last[subject]))
		cancel()
		if refused, ok := errors.AsType[*jetstream.APIError](err); !ok || refused.Code != 400 {
			return unreachable(err)
		}
	}
	return unreachable(ErrChanged)
}
