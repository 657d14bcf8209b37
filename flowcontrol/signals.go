package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/dial"
)

const (
	beatEvery = 250 * time.Millisecond
	// staleAfter is how long a reading counts.
	staleAfter = 3 * time.Second
)

// reading is one look at a throttle's replicas and query.
type reading struct {
	at     time.Time // when it began
	lag    time.Duration
	reason string // to wait
}

// holdsBack says what a migration must wait for. With no fresh reading, that is one.
func (r reading) holdsBack(t config.Throttle, now time.Time) string {
	switch {
	case len(t.Replicas) == 0 && t.Query.Value == "":
		return ""
	case r.reason == "" && now.Sub(r.at) > staleAfter:
		return "a reading of the throttle's replicas and query"
	}
	return r.reason
}

// signals reads them, and keeps its connections to the replicas.
type signals struct {
	*Migration
	replicas map[string]*database.Server
	last     atomic.Pointer[reading]
}

func (m *Migration) newSignals() *signals {
	s := &signals{Migration: m, replicas: map[string]*database.Server{}}
	s.last.Store(new(reading))
	return s
}

func (s *signals) hangUp(keep []string) {
	maps.DeleteFunc(s.replicas, func(address string, replica *database.Server) bool {
		if !slices.Contains(keep, address) {
			_ = replica.Close()
		}
		return !slices.Contains(keep, address)
	})
}

// vetSignals refuses a query or a replica that cannot be read at all.
func (m *Migration) vetSignals(ctx context.Context, t config.Throttle) error {
	s := m.newSignals()
	defer s.hangUp(nil)
	var problems []error
	limited, cancel := context.WithTimeout(ctx, staleAfter)
	defer cancel()
	if _, err := s.busy(limited, t.Query.Value); err != nil && ctx.Err() == nil && limited.Err() != nil {
		problems = append(problems, t.Query.Errorf("the throttle's query takes more than %s, so its answer would never count; write a quicker one", staleAfter))
	} else if err != nil {
		problems = append(problems, t.Query.Errorf("the throttle's query cannot be read: %w", err))
	}
	for _, name := range t.Replicas {
		if _, err := s.replica(ctx, name); err != nil {
			problems = append(problems, name.Errorf("the replica %s cannot be read: %w", replicaName(name), err))
		}
	}
	return errors.Join(problems...)
}

// watchSignals has them read until stop is called.
func (r *runner) watchSignals(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		defer r.signals.hangUp(nil)
		for err := error(nil); err == nil; err = database.Sleep(ctx, beatEvery) {
			if t := r.throttle(); len(t.Replicas) > 0 || t.Query.Value != "" {
				r.signals.last.Store(r.signals.read(ctx, t, r.current().Plan.Swap.Workspace))
			} else {
				r.signals.last.Store(new(reading))
			}
		}
	})
	return func() { cancel(); watching.Wait() }
}

// heldBack says what the throttle makes the migration wait for, if anything.
func (r *runner) heldBack() string { return r.signals.last.Load().holdsBack(r.throttle(), time.Now()) }

// read measures lag by a beat of refit's own, so it needs no rights on a replica but to read, and no clock but this one.
func (s *signals) read(ctx context.Context, t config.Throttle, w database.Workspace) *reading {
	ctx, cancel := context.WithTimeout(ctx, database.SessionTimeout)
	defer cancel()
	r := &reading{at: time.Now()}
	if s.hangUp(config.Values(t.Replicas)); len(t.Replicas) > 0 {
		_ = desk{s.server, w}.beat(ctx, r.at) // without it, the replicas seem to lag
	}
	for _, name := range t.Replicas {
		var seen time.Time
		replica, err := s.replica(ctx, name)
		if err == nil {
			seen, err = desk{replica, w}.lastBeat(ctx)
		}
		switch lag := r.at.Sub(seen) - beatEvery; {
		case database.FaultOf(err) == database.FaultMissing:
			r.reason = cmp.Or(r.reason, fmt.Sprintf("the replica %s to get refit's tables; it lags, or does not replicate them", replicaName(name)))
		case err != nil:
			r.reason = cmp.Or(r.reason, fmt.Sprintf("the replica %s, which cannot be read: %s", replicaName(name), err))
		default:
			if r.lag = max(r.lag, lag); lag > t.MaxReplicaLag {
				r.reason = cmp.Or(r.reason, fmt.Sprintf("the lag of the replica %s to fall to %s", replicaName(name), t.MaxReplicaLag))
			}
		}
	}
	if busy, err := s.busy(ctx, t.Query.Value); err != nil {
		r.reason = cmp.Or(r.reason, "the throttle's query, which cannot be read: "+err.Error())
	} else if busy {
		r.reason = cmp.Or(r.reason, "the throttle's query to give 0")
	}
	return r
}

func (s *signals) replica(ctx context.Context, name config.Text) (*database.Server, error) {
	if known := s.replicas[name.Value]; known != nil {
		return known, nil
	}
	url, err := name, error(nil)
	if s.surroundings.URL != nil {
		url, err = s.surroundings.URL(name)
	}
	if err != nil {
		return nil, err
	}
	replica, err := dial.Open(ctx, url.Value)
	if err == nil {
		s.replicas[name.Value] = replica
	}
	return replica, err
}

// replicaName leaves out the credentials.
func replicaName(replica config.Text) string {
	if config.IsLabel(replica.Value) {
		return replica.Value
	}
	if url, _, err := database.ParseURL(replica.Value); err == nil {
		return cmp.Or(url.Host, url.Path)
	}
	return "with the malformed URL"
}

// busy runs the user's query, in a transaction that cannot write.
func (s *signals) busy(ctx context.Context, query string) (bool, error) {
	if query == "" {
		return false, nil
	}
	conn, err := s.server.Pool.Conn(ctx)
	if err != nil {
		return false, err
	}
	var rows []database.Row
	if err = conn.Exec(ctx, "START TRANSACTION READ ONLY"); err == nil {
		rows, err = conn.Rows(ctx, "SELECT * FROM ("+strings.TrimRight(query, "; \n")+"\n) AS answer LIMIT 2")
	}
	if conn.Exec(ctx, "ROLLBACK") == nil {
		conn.Release()
	} else {
		conn.Close()
	}
	if err != nil {
		return false, err
	}
	if len(rows) == 1 && len(rows[0]) == 1 {
		if n, err := strconv.ParseFloat(rows[0].Text(0), 64); err == nil {
			return n > 0, nil
		}
		if truth, err := strconv.ParseBool(rows[0].Text(0)); err == nil {
			return truth, nil
		}
	}
	return false, errors.New("it must give one number or truth value, and not NULL; refit waits while that is true or above 0")
}
