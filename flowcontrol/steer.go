package flowcontrol

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// rest is the pause between steps when there is nothing to hurry for.
const rest = 50 * time.Millisecond

// steering is what a run remembers between steps. None of it is journalled: a
// resumed run verifies again.
type steering struct {
	*pipeline
	trend  trend
	worked time.Duration // since the last rest
	marked bool          // capture has passed the end of the copy

	mending      *mapconvert.Verification
	verification *mapconvert.Verification
	began        time.Time // the verification
	beganAllowed bool
	trustedUntil time.Time

	orphansAt time.Time // when to look for them again

	setback
}

// setback is what the last attempts to lock have left.
type setback struct {
	failures  int // in a row
	notBefore time.Time
	obstacle  string
}

func (s *setback) postpone(yield *database.Yield, r *runner) {
	rest := max(backOff(r.options.Budget, s.failures), 2*r.upgrade.paused)
	if yield.Unfelt {
		rest = time.Second
	}
	*s, r.upgrade.paused = setback{s.failures + 1, time.Now().Add(rest), yield.Error()}, 0
}

// steer does what decide says, until the swap has happened.
func (p *pipeline) steer(ctx context.Context) error {
	s := &steering{pipeline: p}
	for {
		now, err := s.look(ctx)
		if err != nil {
			return err
		}
		next := decide(now)
		if next.waiting == waitAllowed && s.undoes != nil {
			next.waiting = "refit revert"
		}
		if err := s.enter(ctx, next.phase, next.waiting); err != nil {
			return err
		}
		err = s.do(ctx, next.action, now)
		if yield, ok := errors.AsType[*database.Yield](err); ok {
			s.postpone(yield, s.runner)
		} else if err != nil || next.action == swap {
			return err
		}
	}
}

func (s *steering) look(ctx context.Context) (situation, error) {
	backlog, bad, err := s.measure(ctx)
	r, now := s.current(), time.Now()
	allowed := s.allowed()
	heldBack, priority, verifying := s.heldBack(), s.throttle().Priority, s.verification != nil || s.began.IsZero()
	if r.paused || !r.Copied || bad > 0 || (verifying && now.After(s.notBefore) && (r.Mended || len(s.swap.Cascades) == 0)) || heldBack != "" || priority != s.trend.priority {
		s.trend = trend{priority: priority}
	}
	losing, needed := s.trend.observe(now, backlog, s.options.Budget), 0.0
	if losing && priority < 1 {
		needed = priorityNeeded(priority, s.buffer.Rate(), backlog.Cost)
	}
	s.needed.Store(&needed)
	return situation{
		phase: r.phase, backlog: backlog, budget: s.options.Budget, bad: bad + int64(len(*s.orphans.Load())),
		verifying: verifying, losing: losing, needed: needed, heldBack: heldBack,
		copied: r.Copied, unmended: len(s.swap.Cascades) > 0 && !r.Mended, paused: r.paused, allowed: allowed, abortOnBad: s.file.AbortOnBadRows,
		// Only a recent verification, begun after the cutover was allowed, is good for a swap.
		verified: !s.trustedUntil.IsZero() && (!allowed || (s.beganAllowed && now.Before(s.trustedUntil))),
		now:      now, notBefore: s.notBefore, obstacle: s.obstacle,
	}, err
}

func (s *steering) do(ctx context.Context, a action, now situation) error {
	switch a {
	case idle:
		return database.Sleep(ctx, 2*rest)
	case giveUp:
		return s.giveUp(ctx, now.bad)
	case copyRows:
		return s.copy(ctx)
	case swap:
		return s.cutOver(ctx)
	}
	// The rest comes first, so that the backlog is at its least when it is measured.
	least := rest
	if a == verify || (a != keepUp && a != retryBad && s.buffer.Lag() < s.options.Budget) { // else the log is what is behind, and spinning would slow it
		least = 0
	}
	if err := errors.Join(database.Sleep(ctx, least), s.rest(ctx, s.worked)); err != nil || s.current().paused || s.heldBack() != "" {
		return err
	}
	if !s.marked { // until then, an entry may be older than the row that was copied
		if err := s.buffer.Mark(ctx); err != nil {
			return err
		}
		s.marked = true
	}
	defer func(start time.Time) { s.worked = time.Since(start) }(time.Now())
	switch a {
	case retryBad:
		return s.retryBad(ctx)
	case mend:
		return s.mend(ctx)
	case verify:
		return s.verify(ctx, now.allowed)
	default:
		return s.converter.Redo(ctx)
	}
}

func (s *steering) copy(ctx context.Context) error {
	finished, err := s.converter.Copy(ctx, mapconvert.CopyOptions{
		Copiers: s.options.Copiers,
		Stop: func(bad int64) bool {
			return s.current().paused || s.heldBack() != "" || (bad > 0 && s.file.AbortOnBadRows)
		},
		Rest: s.rest,
	})
	if err != nil || !finished {
		return err
	}
	return s.write(ctx, func(r *record) { r.phase, r.Copied = CatchingUp, true })
}

func (s *steering) retryBad(ctx context.Context) error {
	if err := s.converter.Redo(ctx); err != nil {
		return err
	}
	if len(*s.orphans.Load()) > 0 && time.Now().After(s.orphansAt) {
		if err := s.findOrphans(ctx); err != nil {
			return err
		}
	}
	return s.converter.RetryBad(ctx)
}

func (s *steering) findOrphans(ctx context.Context) error {
	start := time.Now()
	orphans, err := s.converter.Orphans(ctx)
	if err != nil {
		return err
	}
	if before := s.orphans.Swap(&orphans); len(*before)+len(orphans) > 0 {
		s.publish(ctx)
	}
	s.orphansAt = time.Now().Add(max(500*time.Millisecond, 3*time.Since(start)))
	return nil
}

func (s *steering) mend(ctx context.Context) error {
	if s.mending == nil {
		s.mending = s.converter.Mend(s.options.Budget, s.options.Copiers)
	}
	if err := s.converter.Redo(ctx); err != nil {
		return err
	}
	finished, err := s.mending.Step(ctx)
	if err != nil || !finished {
		return err
	}
	return s.write(ctx, func(r *record) { r.Mended = true })
}

func (s *steering) verify(ctx context.Context, allowed bool) error {
	if s.verification == nil || s.beganAllowed != allowed {
		s.verification, s.began, s.beganAllowed, s.trustedUntil = s.converter.Verify(s.options.Budget, s.options.Copiers), time.Now(), allowed, time.Time{}
	}
	finished, err := s.verification.Step(ctx)
	if err != nil {
		return err
	}
	if s.failures, s.obstacle = 0, ""; !finished {
		return nil
	}
	s.verification = nil
	if err := s.findOrphans(ctx); err != nil {
		return err
	}
	took := time.Since(s.began)
	s.trustedUntil = time.Now().Add(max(time.Minute, 4*took))
	s.log.Info().Dur("took", took).Msg("verified every row")
	return s.converter.Redo(ctx)
}

// badRowsError ends a migration that has on_bad_rows: abort.
type badRowsError struct {
	count int64
	rows  []mapconvert.BadRow
}

func (e *badRowsError) Error() string {
	text := fmt.Sprintf("on_bad_rows is abort, and refit has met %d:", e.count)
	for _, row := range e.rows {
		text += "\n  " + DescribeBadRow(row)
	}
	return text + "\nmend them in the live table, and run again"
}

// DescribeBadRow is one line for people.
func DescribeBadRow(row mapconvert.BadRow) string {
	key := database.List(slices.Sorted(maps.Keys(row.Key)), func(column string) string { return column + " = " + row.Key[column] })
	return fmt.Sprintf("%s (%s): %s", row.Table, key, row.Reason)
}

func (s *steering) giveUp(ctx context.Context, count int64) error {
	const shown = 10
	rows, err := s.converter.BadRows(ctx, shown)
	if rows = append(rows, *s.orphans.Load()...); err != nil || len(rows) == 0 { // they were mended a moment ago
		return err
	}
	return &badRowsError{count, rows[:min(len(rows), shown)]}
}
