package flowcontrol

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

func (s *steering) cutOver(ctx context.Context) error {
	drain, wait := s.converter.Drainer(ctx)
	defer wait()
	timed := func(ctx context.Context) error {
		defer func(start time.Time) { s.drain.DrainSeconds = time.Since(start).Seconds() }(time.Now())
		return drain(ctx)
	}
	return s.attempt(ctx, database.Attempt{Pool: s.guarded.Pool, Drain: timed, CatchUp: s.closeIn}, s.converter.CatchUp)
}

// attempt tries the swap once, with the upgrade around it, and returns nil only
// if it happened. keepUp runs for as long as the upgrade hook does.
func (r *runner) attempt(ctx context.Context, a database.Attempt, keepUp func(context.Context) error) error {
	if err := r.upgrade.rollCall(ctx); err != nil {
		return err
	}
	budget, swap, closeIn := r.options.Budget, r.current().Plan.Swap, a.CatchUp
	a.Budget, a.Patience, a.CatchUp = budget, r.upgrade.patience(budget), func(ctx context.Context) error {
		if err := closeIn(ctx); err != nil {
			return err
		}
		return r.upgrade.begin(ctx, budget, keepUp)
	}
	if r.file.Cutover.Strategy == config.StrategyAbort {
		a.Evicted = func(session string) {
			r.log.Warn().Str("session", session).Msg("ended " + session + ", which was in the way of the swap")
		}
	}
	paused, err := r.server.SwapperOf(swap).Swap(ctx, swap, a)
	_, yielded := errors.AsType[*database.Yield](err)
	if err != nil && !yielded {
		settling, cancel := database.Afterwards(ctx)
		defer cancel()
		swapped, unsettled := r.server.SwapperOf(swap).Settle(settling, swap)
		if unsettled != nil {
			return fmt.Errorf("%w\nwhether the swap happened is unknown (%w); refit run finds out", err, unsettled)
		}
		if swapped {
			paused, err = budget, nil
		}
	}
	if err != nil {
		undone := r.upgrade.undo(ctx)
		switch {
		case !yielded:
			return errors.Join(err, undone, r.enter(ctx, Ready, ""))
		case undone != nil:
			return fmt.Errorf("%v, and then: %w", err, undone) //nolint:errorlint // it is no longer one to try again
		}
		return err
	}
	r.log.Info().Dur("paused", paused).Msg("swapped")
	if err := r.upgrade.complete(ctx); err != nil {
		return err
	}
	return r.write(ctx, func(next *record) {
		next.waiting, next.Totals.PauseSeconds, next.Totals.Drain = "", paused.Seconds(), r.drain
	})
}

// closeIn catches up for as long as that pays, and applies the rule to the
// figures of the last moment.
func (s *steering) closeIn(ctx context.Context) error {
	const rounds = 5
	var round time.Duration
	for range rounds {
		start := time.Now()
		if err := s.converter.CatchUp(ctx); err != nil {
			return err
		}
		if round = time.Since(start); round < s.options.Budget/10 {
			break
		}
	}
	if err := s.buffer.Mark(ctx); err != nil {
		return err
	}
	backlog, bad, err := s.measure(ctx)
	backlog.Round = fixedTime(round, s.options.Budget)
	s.drain.DrainEstimateSeconds = backlog.Seconds()
	switch asked := s.current(); {
	case err != nil:
		return err
	case bad > 0:
		return &database.Yield{Reason: "a bad row came with the last changes"}
	case asked.paused:
		return &database.Yield{Reason: "it was paused"}
	case !backlog.Fits(s.options.Budget):
		return &database.Yield{Reason: "the last changes would not fit in the budget"}
	}
	return nil
}

// finish does what follows a swap. Any part of it may be repeated.
func (r *runner) finish(ctx context.Context) error {
	if err := r.upgrade.complete(ctx); err != nil {
		return err
	}
	fault.Point("recovery: finishing")
	swap := r.current().Plan.Swap
	var broken []string
	err := r.persist(ctx, r.options.Budget, func() (err error) {
		broken, err = r.server.SwapperOf(swap).Finish(ctx, swap, r.options.Budget)
		return err
	})
	if err != nil {
		return err
	}
	fault.Point("finish: keys handed over")
	if swap.InPlace != nil {
		return r.finishInPlace(ctx)
	}
	if !r.current().Audited {
		err := r.withPipeline(ctx, func(ctx context.Context, p *pipeline) error { return p.audit(ctx) })
		if hopeless(err) {
			alarm := "the log could not be checked for late writes: " + err.Error()
			err = r.write(ctx, func(r *record) { r.Audited, r.Alarms = true, append(r.Alarms, alarm) })
		}
		if err != nil {
			return err
		}
	}
	if err := r.detach(ctx); err != nil {
		return err
	}
	fault.Point("finish: log detached")
	if err := r.restore(ctx, slices.DeleteFunc(slices.Clone(swap.Sources), func(s database.Source) bool { return !s.Kept() }), r.options.Budget); err != nil {
		return err
	}
	totals, window := r.totals(ctx), r.file.RevertWindow
	return r.write(ctx, func(r *record) {
		r.phase, r.waiting, r.Totals, r.Alarms = Done, "", totals, append(r.Alarms, broken...)
		if r.Plan.Trail != nil {
			r.RevertUntil = time.Now().Add(window)
		}
	})
}

// audit reads the log past the swap. The drain left the Temp Tables empty, so
// an entry now is a write that the new tables lack.
func (p *pipeline) audit(ctx context.Context) error {
	if err := p.buffer.Mark(ctx); err != nil {
		return err
	}
	var alarms []string
	for _, source := range p.swap.Retiring() {
		entries := p.buffer.Table(source.Name)
		late, err := entries.Entries(buffer.Pending).Count(ctx, p.server.Pool.Session, database.Range{})
		if err != nil {
			return err
		}
		if late > 0 {
			alarms = append(alarms, fmt.Sprintf("%d rows of %s were written after the last drain; their images are in %s", late, source.Retired, entries.Name()))
		}
	}
	return p.write(ctx, func(r *record) { r.Audited, r.Alarms = true, append(r.Alarms, alarms...) })
}
