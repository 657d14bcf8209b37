package flowcontrol

import (
	"context"
	"errors"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// alterInPlace is steer for a change that the server makes itself.
func (r *runner) alterInPlace(ctx context.Context) error {
	guarded, _, err := r.takeOver(ctx)
	if err != nil {
		return err
	}
	nothing := func(context.Context) error { return nil }
	var last setback
	for unbuilt := r.current().Plan.Swap.InPlace.Indexes; ; {
		asked := r.current()
		next := decide(situation{
			phase: asked.phase, budget: r.options.Budget, copied: len(unbuilt) == 0, verified: true, paused: asked.paused, heldBack: r.heldBack(),
			allowed: r.allowed(), now: time.Now(), notBefore: last.notBefore, obstacle: last.obstacle,
		})
		if err := r.enter(ctx, next.phase, next.waiting); err != nil {
			return err
		}
		switch next.action {
		case copyRows:
			err = r.persist(ctx, r.options.Budget, func() error { return r.server.Alterer.Build(ctx, unbuilt[0], r.options.Budget) })
			unbuilt = unbuilt[1:]
		case swap:
			err = r.attempt(ctx, database.Attempt{Pool: guarded.Pool, CatchUp: nothing}, nothing)
		default:
			err = database.Sleep(ctx, rest)
		}
		if yield, ok := errors.AsType[*database.Yield](err); ok {
			last.postpone(yield, r)
		} else if err != nil || next.action == swap {
			return err
		}
	}
}

// finishInPlace cleans up at once, since there is no old table to keep.
func (r *runner) finishInPlace(ctx context.Context) error {
	if err := r.write(ctx, func(r *record) { r.phase, r.waiting = Done, "" }); err != nil {
		return err
	}
	if err := r.server.Builder.Discard(ctx, r.current().Plan.Swap.Workspace); err != nil {
		r.log.Warn().Err(err).Msg("refit's own empty tables are left; refit cleanup drops them")
		return nil
	}
	return r.write(ctx, func(r *record) { r.Cleaned = true })
}
