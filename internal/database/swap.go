package database

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// SessionTimeout is how long the server waits for a silent refit before it
// ends the sessions that hold the migration. Locks that the application waits
// for are freed sooner.
const SessionTimeout = 30 * time.Second

// Locks takes locks on the server.
type Locks interface {
	// Claim takes a named lock for as long as the connection lives. The
	// connection must be used at least every SessionTimeout.
	Claim(ctx context.Context, conn *Conn, name string) (bool, error)
	// Claimed reports whether any connection holds the named lock.
	Claimed(ctx context.Context, name string) (bool, error)
	// Hold keeps writers out of a table while work runs, and commits what work
	// did in its session. If the budget does not suffice, it returns *Yield.
	Hold(ctx context.Context, h Hold, work func(context.Context, Session) error) error
	// CanEvict fails, with the remedy, if an Attempt could not end the sessions in its way. It
	// returns the statements that the server needs for that first.
	CanEvict(ctx context.Context) (setup []string, err error)
}

// Hold is a short pause of one table's writers.
type Hold struct {
	Table  Name
	Budget time.Duration
	// Exclusive keeps readers out too, as DDL needs.
	Exclusive bool
	// Also lists the bookkeeping tables that the holding session writes, and the
	// tables whose changes would get past the lock.
	Also []Name
	// Evicted is as that of an Attempt.
	Evicted func(session string)
	// CatchUp, if set, runs at the last moment before writers are stopped.
	CatchUp func(context.Context) error
}

// Swapper exchanges sources and shadows.
type Swapper interface {
	// Swap makes one attempt. After an error other than *Yield the outcome is
	// unknown until Settle has told it.
	Swap(ctx context.Context, swap Swap, attempt Attempt) (paused time.Duration, err error)
	// Settle makes sure that no earlier attempt can still succeed, and reports
	// whether one has.
	Settle(ctx context.Context, swap Swap) (swapped bool, err error)
	// Finish does what follows a swap, and may be repeated, as it must after a
	// *Yield. Alarms are about rows that break a foreign key.
	Finish(ctx context.Context, swap Swap, budget time.Duration) (alarms []string, err error)
	// Tidy takes away what a swap has left in the application's sight. It may return *Yield.
	Tidy(ctx context.Context, swap Swap, budget time.Duration) error
}

// Swap is all that changes place at once. It is stored in the journal.
type Swap struct {
	Workspace Workspace `json:"workspace"`
	Sources   []Source  `json:"sources"`
	Shadows   []Shadow  `json:"shadows"`
	// SQL lists the user's statements that commit with it. One is empty if the swap itself does its work.
	SQL []string `json:"sql,omitempty"`
	// Detach and Attach are the dialect's SQL that takes dependents off the sources, and puts them on the shadows.
	Detach   []string      `json:"detach,omitempty"`
	Attach   []string      `json:"attach,omitempty"`
	Incoming []IncomingKey `json:"incoming,omitempty"`
	// Bystanders are the other tables and views that those statements change.
	Bystanders []Name    `json:"bystanders,omitempty"`
	Cascades   []Cascade `json:"cascades,omitempty"`
	// Tapped means that triggers capture the changes, and not the log.
	Tapped bool `json:"tapped,omitempty"`
	// OldShapes lists the views of a soft swap that the application may use, and Untidy is the SQL that drops them.
	OldShapes []Name   `json:"old_shapes,omitempty"`
	Untidy    []string `json:"untidy,omitempty"`
	// InPlace is set if the server's own DDL makes the change. The shadows are then only for show.
	InPlace *InPlace `json:"in_place,omitempty"`
}

// InPlace is a change that touches no row.
type InPlace struct {
	// Indexes are built beforehand under spare names, while the application writes.
	Indexes []SpareIndex `json:"indexes,omitempty"`
	// Statements commit at once, and give those indexes their names.
	Statements []string `json:"statements"`
}

// SpareIndex is an index on a live table.
type SpareIndex struct {
	Table Name   `json:"table"`
	Name  string `json:"name"`
	Build string `json:"build"`
}

// Alterer makes a change in place. Its Swap and Settle are as those of any Swapper.
type Alterer interface {
	Swapper
	// Build makes an index unless it is there, and Drop removes it if it is.
	// Neither stops the application for more than the budget; both may return *Yield.
	Build(ctx context.Context, index SpareIndex, budget time.Duration) error
	Drop(ctx context.Context, index SpareIndex, budget time.Duration) error
}

// Ancestors lists the tables whose changes can cascade to some others.
func (s Swap) Ancestors(of ...Name) []Name {
	all := slices.Clone(of)
	for i := 0; i < len(all); i++ {
		for _, c := range s.Cascades {
			if c.Child == all[i] && !slices.Contains(all, c.Parent) {
				all = append(all, c.Parent)
			}
		}
	}
	return all[len(of):]
}

// Attempt is the runner's part in a swap.
type Attempt struct {
	// Pool is guarded, so that a runner that is no longer the owner cannot swap.
	Pool   *Pool
	Budget time.Duration
	// CatchUp runs at the last moment before the application is stopped.
	CatchUp func(context.Context) error
	// Evicted, if set, has the sessions ended that keep it from its locks, and is told of each.
	Evicted func(session string)
	// Patience is how much longer than usual CatchUp may take.
	Patience time.Duration
	// Drain runs once no write can reach a source. If it returns nil, the
	// shadows are complete. It must return when its context ends.
	Drain func(context.Context) error
}

// Yield means that an attempt let go in time and changed nothing.
type Yield struct {
	Reason   string
	Blockers []string // sessions that were in the way
	// Unfelt means that nothing was paused, so the next attempt may follow soon.
	Unfelt bool
}

func (y *Yield) Error() string {
	if len(y.Blockers) == 0 {
		return y.Reason
	}
	return y.Reason + ": " + strings.Join(y.Blockers, "; ")
}

// Deadlines divides a budget that starts now.
type Deadlines struct {
	Start time.Time
	Lock  time.Time // by when the locks must be granted
	Work  time.Time // by when only the commit may remain
}

// Divide starts the clock on a budget. The last fifth is kept for committing
// or for letting go.
func Divide(budget time.Duration) Deadlines {
	now := time.Now()
	return Deadlines{Start: now, Lock: now.Add(budget / 2), Work: now.Add(budget * 4 / 5)}
}

// Within runs work under the work deadline, and turns missing it into a Yield.
func (d Deadlines) Within(ctx context.Context, work func(context.Context) error) error {
	limited, cancel := context.WithDeadline(ctx, d.Work)
	defer cancel()
	err := work(limited)
	if err != nil && ctx.Err() == nil && (!time.Now().Before(d.Work) || FaultOf(err) == FaultBusy) {
		return &Yield{Reason: "the work under the lock did not fit in the budget"}
	}
	return err
}

// Retiring lists the sources that the swap takes out of service.
func (s Swap) Retiring() []Source { return slices.DeleteFunc(slices.Clone(s.Sources), Source.Kept) }

// Source finds a source by its name.
func (s Swap) Source(name Name) Source {
	return s.Sources[slices.IndexFunc(s.Sources, func(source Source) bool { return source.Name == name })]
}

// Outcome tells from the tables that exist whether the swap has happened.
func (s Swap) Outcome(ctx context.Context, catalog Catalog) (swapped bool, err error) {
	retired, sources := 0, s.Retiring()
	if len(sources) == 0 { // then no shadow takes a name that was in use
		if waiting, err := Exists(ctx, catalog, s.Shadows[0].Name); waiting || err != nil {
			return false, err
		}
		return Exists(ctx, catalog, s.Shadows[0].Final)
	}
	for _, source := range sources {
		found, err := Exists(ctx, catalog, source.Retired)
		if err != nil {
			return false, err
		}
		if found {
			retired++
		}
	}
	if retired > 0 && retired < len(sources) {
		return false, errors.New("only some of the tables were swapped; refit will drop nothing. Compare the tables with the output of refit plan, and rename them by hand")
	}
	return retired > 0, nil
}

// ErrChanged is about a source.
var ErrChanged = errors.New("has changed since the migration began, and the swap would lose that; undo the change and run again, or run refit abort")

// Unchanged fails if a survey no longer matches the source that was planned.
func (s Source) Unchanged(now Survey) error {
	causes, planned := now.Refusals, maps.Clone(s.Dependents)
	for _, found := range now.Found {
		switch digest, known := planned[found.What]; {
		case s.Kept():
		case !known:
			causes = append(causes, errors.New(found.What+" is new"))
		case digest != found.Digest:
			causes = append(causes, errors.New(found.What+" has changed"))
		}
		delete(planned, found.What)
	}
	for _, what := range slices.Sorted(maps.Keys(planned)) {
		causes = append(causes, errors.New(what+" is gone"))
	}
	if s.Watched || (now.Definition == s.Definition && len(causes) == 0) {
		return nil
	}
	return errors.Join(append([]error{fmt.Errorf("the definition of %s, or what depends on it, %w", s.Name, ErrChanged)}, causes...)...)
}
