package flowcontrol

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
)

// stage is how far an attempt has gone in changing the application. It is
// journalled ahead, so that whoever comes next can undo or complete it.
type stage string

const (
	atRest    stage = ""
	holding   stage = "holding"   // groups may be held
	upgrading stage = "upgrading" // and the upgrade hook may have run
	releasing stage = "releasing" // the swap and after_swap are done
)

// upgrade changes the application along with the swap:
//
//	hold each group, outermost first
//	the upgrade hook, beside the last catch-up
//	tell the proxies that the outcome is in doubt
//	swap
//	tell them the new upstream; after_swap; release, innermost first
type upgrade struct {
	*owner
	config.Upgrade
	groups []*bus.Group
	// paused is how long the last attempt that failed has held the application.
	began  time.Time
	paused time.Duration
}

func (o *owner) newUpgrade() *upgrade { return &upgrade{owner: o, Upgrade: o.file.Cutover.Upgrade} }

func (u *upgrade) wanted() bool { return len(u.Traps)+len(u.Hooks()) > 0 }

// connect may be repeated.
func (u *upgrade) connect() error {
	if len(u.groups) == len(u.Traps) {
		return nil
	}
	if u.surroundings.Bus == nil {
		return &Refusal{u.Traps[0].Group.Errorf("a trap needs NATS; add --config with the daemon's config, or --nats")}
	}
	b, err := u.surroundings.Bus()
	for i := len(u.groups); err == nil && i < len(u.Traps); i++ {
		var g *bus.Group
		if g, err = b.Group(u.Traps[i].Group.Value); err == nil {
			g.Forgot = func(proxy string) {
				u.log.Error().Str("proxy", proxy).Msg("a proxy has been silent for its forget_after, and is taken for gone; if it is only cut off, it will not follow the swap")
			}
			u.groups = append(u.groups, g)
		}
	}
	return err
}

func (u *upgrade) close() {
	for _, g := range u.groups {
		g.Close()
	}
}

func (u *upgrade) id() string { return u.current().Plan.Swap.Workspace.ID }

func (u *upgrade) reach(ctx context.Context, s stage) error {
	return u.write(ctx, func(r *record) { r.Stage = s })
}

func (u *upgrade) inPlace(t config.Trap) bool {
	return slices.Contains(u.current().InPlace, t.Group.Value)
}

// patience bounds begin.
func (u *upgrade) patience(budget time.Duration) (total time.Duration) {
	for _, trap := range u.Traps {
		total += cmp.Or(trap.Drain, budget)
	}
	if u.Hook.Value != "" {
		total += u.hookTimeout()
	}
	return total
}

// each turns the first group's failure into a Yield.
func (u *upgrade) each(ctx context.Context, what string, do func(config.Trap, *bus.Group) error) error {
	for i, g := range u.groups {
		if err := do(u.Traps[i], g); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			return &database.Yield{Reason: fmt.Sprintf("cannot %s the group %s: %s", what, u.Traps[i].Group.Value, err)}
		}
	}
	return nil
}

func (u *upgrade) rollCall(ctx context.Context) error {
	err := u.each(ctx, "hold", func(_ config.Trap, g *bus.Group) error { return g.RollCall(ctx) })
	if yield, ok := errors.AsType[*database.Yield](err); ok {
		yield.Unfelt = true
	}
	return err
}

// begin does all that comes before the database's locks. Unless the swap follows, undo must.
func (u *upgrade) begin(ctx context.Context, budget time.Duration, catchUp func(context.Context) error) error {
	if !u.wanted() {
		return nil
	}
	var inPlace []string
	upstreams := map[string]string{}
	for i, t := range u.Traps {
		if upstreams[t.Group.Value] = u.groups[i].Upstream(); upstreams[t.Group.Value] == "" && t.Upstream != "" && u.file.RevertWindow > 0 {
			return &database.Yield{Unfelt: true, Reason: "the proxies of " + t.Group.Value + " have different upstreams, so a revert could not give them back; release the group to one"}
		}
		if u.Hook.Value != "" && (t.Upstream == "" || u.groups[i].Serves(t.Upstream)) {
			inPlace = append(inPlace, t.Group.Value)
		}
	}
	if err := u.write(ctx, func(r *record) { r.Stage, r.InPlace, r.Upstreams = holding, inPlace, upstreams }); err != nil {
		return err
	}
	u.began = time.Now()
	err := u.each(ctx, "hold", func(t config.Trap, g *bus.Group) error {
		if err := g.Hold(ctx, u.id(), time.Time{}, cmp.Or(t.Drain, budget)); err != nil || !u.inPlace(t) {
			return err
		}
		return g.Doubt(ctx) // once the hook runs, either version may be at the address
	})
	if err == nil && u.Hook.Value != "" {
		if err = u.reach(ctx, upgrading); err == nil {
			err = u.hookBeside(ctx, catchUp)
		}
	}
	if err != nil {
		return err
	}
	return u.each(ctx, "keep holding", func(_ config.Trap, g *bus.Group) error { return g.Doubt(ctx) })
}

// hookBeside keeps catching up for as long as the upgrade hook runs, since workers may still write.
func (u *upgrade) hookBeside(ctx context.Context, catchUp func(context.Context) error) error {
	done := make(chan error, 1)
	go func() { done <- u.runHook(ctx, "upgrade", u.Hook) }()
	for {
		if err := catchUp(ctx); err != nil {
			return errors.Join(err, <-done)
		}
		select {
		case err := <-done:
			return err
		case <-time.After(rest):
		}
	}
}

// insist repeats an order until NATS takes it. Once ctx has ended it tries only once more.
func (u *upgrade) insist(ctx context.Context, g *bus.Group, outcome bus.Outcome) error {
	for {
		err := g.Resolve(context.WithoutCancel(ctx), outcome)
		if _, again := errors.AsType[*bus.Unreachable](err); !again || ctx.Err() != nil {
			return err
		}
		if err := u.enter(ctx, u.current().phase, "NATS, to tell the proxies the outcome"); err != nil {
			return err
		}
		_ = database.Sleep(ctx, 200*time.Millisecond)
	}
}

// undo gives the traffic back to the old version, when it is certain that there was no swap.
func (u *upgrade) undo(ctx context.Context) error {
	reached := u.current().Stage
	if reached == atRest {
		return nil
	}
	if err := u.connect(); err != nil {
		return err
	}
	for i, g := range u.groups { // so that a lease which runs out during the rollback frees the traffic
		if !u.inPlace(u.Traps[i]) {
			_ = g.Resolve(context.WithoutCancel(ctx), bus.Outcome{Owner: u.id(), KeepHolding: true})
		}
	}
	var rollback error
	if reached == upgrading {
		rollback = u.runHook(context.WithoutCancel(ctx), "rollback", u.Rollback)
		_ = u.reach(ctx, holding) // if this is lost, the hook runs twice
	}
	for i, g := range slices.Backward(u.groups) {
		outcome := bus.Outcome{Owner: u.id()}
		if reached == upgrading && u.inPlace(u.Traps[i]) {
			outcome.Generation = rand.Text()
		}
		if err := u.insist(ctx, g, outcome); err != nil {
			return errors.Join(rollback, err)
		}
	}
	if !u.began.IsZero() {
		u.paused = time.Since(u.began)
	}
	return errors.Join(rollback, u.reach(ctx, atRest))
}

// complete gives the traffic to the new version after the swap. It is too late
// to give up, so what goes wrong is an alarm.
func (u *upgrade) complete(ctx context.Context) error {
	const healthWait = 30 * time.Second
	reached := u.current().Stage
	if reached == atRest {
		return nil
	}
	if err := u.connect(); err != nil {
		return err
	}
	outcome := func(i int) bus.Outcome {
		if t := u.Traps[i]; t.Upstream != "" || u.Hook.Value != "" || u.AfterSwap.Value != "" {
			return bus.Outcome{Upstream: t.Upstream, Generation: u.id()}
		}
		return bus.Outcome{}
	}
	var alarms []string
	if reached != releasing && u.AfterSwap.Value != "" {
		for i, g := range u.groups {
			known := outcome(i)
			known.KeepHolding = true
			_ = g.Resolve(context.WithoutCancel(ctx), known) // the release says it again
		}
		if err := u.runHook(context.WithoutCancel(ctx), "after_swap", u.AfterSwap); err != nil {
			alarms = append(alarms, err.Error()+"; the swap stands, and the traffic goes to the new version")
		}
		if err := u.write(ctx, func(r *record) { r.Stage, r.Alarms = releasing, append(r.Alarms, alarms...) }); err != nil {
			return err
		}
	}
	alarms = nil
	for i, g := range slices.Backward(u.groups) {
		if err := u.insist(ctx, g, outcome(i)); err != nil {
			return err
		}
		if i > 0 { // briefly, since an inner tier that is not ready holds requests itself
			_ = g.AwaitOpen(ctx, time.Second)
		}
	}
	for i, g := range u.groups {
		if err := g.AwaitOpen(ctx, healthWait); err != nil && ctx.Err() == nil {
			alarms = append(alarms, fmt.Sprintf("the group %s is not serving the new version: %s", u.Traps[i].Group.Value, err))
		}
	}
	return u.write(ctx, func(r *record) {
		if r.Stage, r.waiting, r.Alarms = atRest, "", append(r.Alarms, alarms...); !u.began.IsZero() {
			r.Totals.HoldSeconds = time.Since(u.began).Seconds()
		}
	})
}
