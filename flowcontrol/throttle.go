package flowcontrol

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
)

// Adjustment is what refit throttle has changed of a file's throttle. It is stored in the journal.
type Adjustment struct {
	Priority      *float64       `json:"priority,omitempty"`
	MaxReplicaLag *time.Duration `json:"max_replica_lag,omitempty"`
	Replicas      *[]string      `json:"replicas,omitempty"`
	Query         *string        `json:"query,omitempty"`
	// Reset drops the earlier adjustments first.
	Reset bool `json:"reset,omitempty"`
}

func (a Adjustment) over(earlier Adjustment) Adjustment {
	if a.Reset {
		earlier = Adjustment{}
	}
	return Adjustment{
		Priority: cmp.Or(a.Priority, earlier.Priority), MaxReplicaLag: cmp.Or(a.MaxReplicaLag, earlier.MaxReplicaLag),
		Replicas: cmp.Or(a.Replicas, earlier.Replicas), Query: cmp.Or(a.Query, earlier.Query),
	}
}

func (a Adjustment) apply(t config.Throttle) config.Throttle {
	t.Priority, t.MaxReplicaLag = *cmp.Or(a.Priority, &t.Priority), *cmp.Or(a.MaxReplicaLag, &t.MaxReplicaLag)
	if a.Replicas != nil {
		t.Replicas = database.Map(*a.Replicas, func(name string) config.Text { return config.Text{Value: name, File: "--replicas"} })
	}
	if a.Query != nil {
		t.Query = config.Text{Value: *a.Query, File: "--query"}
	}
	return t
}

// ThrottleStatus is the throttle in force.
type ThrottleStatus struct {
	Priority             float64  `json:"priority"`
	MaxReplicaLagSeconds float64  `json:"max_replica_lag_seconds"`
	Replicas             []string `json:"replicas,omitempty"`
	Query                string   `json:"query,omitempty"`
	throttling
}

func describeThrottle(t config.Throttle) ThrottleStatus {
	return ThrottleStatus{Priority: t.Priority, MaxReplicaLagSeconds: t.MaxReplicaLag.Seconds(), Replicas: database.Map(t.Replicas, replicaName), Query: t.Query.Value}
}

// shown is apply for the description of a file's throttle.
func (a Adjustment) shown(file ThrottleStatus) ThrottleStatus {
	now := describeThrottle(a.apply(config.Throttle{
		Priority: file.Priority, MaxReplicaLag: time.Duration(file.MaxReplicaLagSeconds * float64(time.Second)), Query: config.Text{Value: file.Query},
	}))
	if now.throttling = file.throttling; a.Replicas == nil {
		now.Replicas = file.Replicas
	}
	return now
}

// throttling is what only the runner knows of that.
type throttling struct {
	// Reason is why the work is held back altogether.
	Reason            string  `json:"reason,omitempty"`
	ReplicaLagSeconds float64 `json:"replica_lag_seconds,omitempty"`
	// PriorityNeeded is set while the redo cannot keep up at a priority below 1.
	PriorityNeeded float64 `json:"priority_needed,omitempty"`
}

// Throttle changes the throttle of a migration that is under way, until it ends.
func (m *Migration) Throttle(ctx context.Context, change Adjustment) (Status, error) {
	r, err := m.begun(ctx)
	if err != nil {
		return Status{}, err
	}
	if !r.phase.Active() && !r.revertible() {
		return Status{}, refuse("migration %q is not under way; set throttle in its file", r.name)
	}
	if err := m.vetAdjustment(ctx, change); err != nil {
		return Status{}, &Refusal{err}
	}
	if err := m.journal.adjust(ctx, r.name, change); err != nil {
		return Status{}, err
	}
	return m.Status(ctx)
}

func (m *Migration) vetAdjustment(ctx context.Context, change Adjustment) error {
	t := change.apply(config.DefaultThrottle)
	if _, err := config.ParsePriority(fmt.Sprint(t.Priority)); err != nil {
		return fmt.Errorf("--priority: %w", err)
	}
	if t.MaxReplicaLag <= 0 {
		return fmt.Errorf("--max-replica-lag must be above zero")
	}
	for _, replica := range t.Replicas {
		if url, _, err := database.ParseURL(replica.Value); err == nil && database.HasPassword(url) {
			return replica.Errorf("this URL would be stored in the journal, so it cannot hold a password; use a password file, or a name from the daemon's config")
		}
	}
	return m.vetSignals(ctx, t)
}

// throttle is the one in force. That of a revert is its migration's.
func (r *runner) throttle() config.Throttle {
	return cmp.Or(r.options.undone, r.owner).current().adjusted.apply(r.file.Throttle)
}

// rest returns once a spell of work has been made up for, or there is a reason to stop working.
func (r *runner) rest(ctx context.Context, worked time.Duration) error {
	for start := time.Now(); !r.current().paused; {
		left := restAfter(worked, r.throttle().Priority) - time.Since(start)
		if left <= 0 {
			break
		}
		if err := database.Sleep(ctx, min(left, poll)); err != nil {
			return err
		}
	}
	return nil
}

// restAfter makes a spell of work the given share of the time.
func restAfter(worked time.Duration, priority float64) time.Duration {
	return time.Duration(float64(worked) * (1 - priority) / priority)
}

// priorityNeeded is one at which the redo should gain on a rate of changes, given that the present one does not.
func priorityNeeded(present, changesPerSecond float64, cost time.Duration) float64 {
	needed := max(2*present, changesPerSecond*cost.Seconds())
	for _, round := range []float64{0.005, 0.01, 0.02, 0.05} { // so that the advice holds still
		if needed <= round {
			return round
		}
	}
	return min(math.Ceil(needed*10)/10, 1)
}
