package flowcontrol

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// pipeline is a migration with capture running.
type pipeline struct {
	*runner
	guarded   *database.Server
	swap      database.Swap
	buffer    *buffer.Buffer
	converter *mapconvert.Converter
	orphans   atomic.Pointer[[]mapconvert.BadRow]
	footprint atomic.Pointer[footprint]
	needed    atomic.Pointer[float64] // the priority
	pace      atomic.Pointer[Progress]
	fanOut    atomic.Int64 // when it was last measured
}

// withPipeline runs work while the log fills the buffer. If that fails, work's
// context ends.
func (r *runner) withPipeline(ctx context.Context, work func(context.Context, *pipeline) error) error {
	guarded, epoch, err := r.takeOver(ctx)
	if err != nil {
		return err
	}
	plan := r.current().Plan
	p := &pipeline{runner: r, guarded: guarded, swap: plan.Swap, buffer: buffer.New(guarded, plan.Swap, plan.Graph.Queued(), epoch)}
	p.orphans.Store(new([]mapconvert.BadRow))
	p.footprint.Store(new(footprint))
	p.needed.Store(new(float64))
	p.pace.Store(new(Progress))
	if p.converter, err = mapconvert.New(guarded, plan, p.buffer); err != nil {
		return err
	}
	log, err := r.openLog()
	if err != nil {
		return err
	}

	var background sync.WaitGroup
	defer background.Wait()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if plan.Swap.Tapped {
		background.Go(func() { cancel(p.buffer.Collect(ctx)) })
	} else {
		background.Go(func() {
			cancel(p.buffer.Follow(ctx, log, func(err error) { r.log.Warn().Err(err).Msg("lost the log; reading again from the checkpoint") }))
		})
		background.Go(func() { p.buffer.Pulse(ctx) })
	}
	background.Go(func() { cancel(p.watchLimits(ctx)) })
	background.Go(func() {
		var meter speedometer
		for err := error(nil); err == nil; err = database.Sleep(ctx, 500*time.Millisecond) {
			p.pace.Store(new(p.advance(ctx, &meter)))
			p.publish(ctx)
		}
	})
	if err = work(ctx, p); err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// publish tells status what only the runner knows. A failure leaves the last report standing.
func (p *pipeline) publish(ctx context.Context) {
	throttle := describeThrottle(p.file.Throttle)
	throttle.throttling = throttling{Reason: p.heldBack(), ReplicaLagSeconds: p.signals.last.Load().lag.Seconds(), PriorityNeeded: *p.needed.Load()}
	var entries *buffer.Counts
	if counts, slow, err := p.buffer.Estimate(ctx); slow && err == nil {
		entries = &counts
	}
	_ = desk{p.server, p.swap.Workspace}.publish(ctx, report{
		Entries: entries, SecondsPerChange: p.converter.Cost().Seconds(), BudgetSeconds: p.options.Budget.Seconds(), Unread: p.buffer.Unread(), FanOut: p.fanOut.Load(),
		Orphans: *p.orphans.Load(), footprint: *p.footprint.Load(), Throttle: throttle, Progress: *p.pace.Load(),
	})
}

// measure returns the backlog and the number of bad rows.
func (p *pipeline) measure(ctx context.Context) (Backlog, int64, error) {
	counts, _, err := p.buffer.Estimate(ctx)
	b := Backlog{Entries: counts.Pending, Lag: p.buffer.Lag(), Cost: p.converter.Cost()}
	if err == nil && counts.Pending > 0 && p.current().Copied {
		const worthCounting = 100_000 // for status; the rule needs only enough to break it
		b.FanOut, err = p.converter.FanOut(ctx, max(worthCounting, int64(p.options.Budget/b.Cost)+1))
	}
	p.fanOut.Store(b.FanOut)
	return b, counts.Bad, err
}
