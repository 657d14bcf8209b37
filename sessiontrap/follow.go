package sessiontrap

import (
	"cmp"
	"context"
	"time"

	"github.com/refit-db/refit/internal/bus"
)

// grace is how long a proxy that starts waits for NATS, before it trusts its own file.
const grace = 3 * time.Second

// follower sets the gate by the group's orders. All of it runs on one goroutine,
// which never waits for NATS, so a lease ends on time.
type follower struct {
	*Proxy
	group *bus.Membership
	path  string
	saved state

	order    bus.Order
	lapsed   string // the hold whose lease ran out
	lease    *time.Timer
	upstream *upstream // the last that was opened
	// checking ends the wait for an upstream's health, while there is one.
	checking context.CancelFunc
	healthy  chan *upstream
}

func (f *follower) run(ctx context.Context) error {
	calls, orders, poke := make(chan string, 16), make(chan bus.Order), make(chan struct{}, 1)
	stop, err := f.group.OnCall(func(revision string) {
		select {
		case calls <- revision:
		default:
		}
	})
	if err != nil {
		return err
	}
	defer stop()
	go f.poll(ctx, poke, orders)

	f.lease, f.healthy = time.NewTimer(grace), make(chan *upstream)
	for {
		select {
		case <-ctx.Done():
			return nil
		case order := <-orders:
			if f.informed.Load() && (order.Revision == f.order.Revision || order.Revision == "") {
				continue
			}
			f.obey(ctx, order)
		case revision := <-calls:
			if revision != f.order.Revision || revision == "" {
				select {
				case poke <- struct{}{}:
				default:
				}
			} else if f.holding() && f.order.Until.IsZero() {
				f.lease.Reset(bus.Lease)
			}
		case <-f.lease.C:
			f.lapse(ctx)
		case u := <-f.healthy:
			f.open(u)
		case <-f.gate.drained:
		}
		f.report()
	}
}

// poll reads the order when it is poked, and each second in case a call was lost.
func (f *follower) poll(ctx context.Context, poke <-chan struct{}, orders chan<- bus.Order) {
	for pause := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-poke:
		case <-time.After(pause):
		}
		err := f.group.Join(ctx)
		var order bus.Order
		if err == nil {
			order, err = f.group.Order(ctx)
		}
		if pause = time.Second; err != nil {
			pause = 200 * time.Millisecond
			f.noisy.Warn().Err(err).Msg("cannot read the group's order, and would miss a change of upstream")
			continue
		}
		select {
		case orders <- order:
		case <-ctx.Done():
		}
	}
}

func (f *follower) holding() bool { return f.order.Hold != "" && f.order.Hold != f.lapsed }

func (f *follower) obey(ctx context.Context, order bus.Order) {
	// NATS may have lost its data.
	order.Upstream, order.Generation = cmp.Or(order.Upstream, f.saved.Upstream), cmp.Or(order.Generation, f.saved.Generation)
	order.Doubt = order.Doubt || (order.Revision == "" && f.saved.Doubt)
	if _, err := newUpstream(cmp.Or(order.Upstream, f.settings.Load().Upstream), ""); err != nil {
		f.noisy.Error().Err(err).Msg("ignoring the group's order")
		return
	}
	if !order.Until.IsZero() && time.Now().After(order.Until) {
		f.lapsed = order.Hold
	}
	f.order = order
	f.informed.Store(true)
	f.lease.Stop()
	if f.holding() {
		f.stopChecking()
		f.gate.hold()
		if f.lease.Reset(bus.Lease); !order.Until.IsZero() {
			f.lease.Reset(time.Until(order.Until))
		}
	}
	// A doubt counts only within the hold; without this proxy's word there is no swap.
	next := state{Format: stateFormat, Upstream: order.Upstream, Generation: order.Generation, Doubt: order.Doubt && (f.holding() || f.saved.Doubt)}
	switch {
	case f.holding():
	case next.Doubt:
		f.lapse(ctx)
	default:
		f.release(ctx)
	}
	if next != f.saved {
		if err := next.save(f.path); err != nil {
			f.log.Error().Err(err).Msg("cannot store the proxy's state")
			if next.Doubt && !f.saved.Doubt {
				f.order.Revision = "" // so it is not confirmed
			}
		}
		f.saved = next
	}
}

func (f *follower) lapse(ctx context.Context) {
	switch f.lapsed = f.order.Hold; {
	case f.saved.Doubt:
		f.log.Error().Msg("the swap's outcome is unknown, so requests are refused; resume the migration, or run refit trap release with the right --upstream")
		f.gate.refuse()
	case f.informed.Load():
		f.log.Warn().Msg("the hold's lease has run out")
		f.release(ctx)
	case f.saved.Format > 0:
		f.log.Warn().Msg("NATS does not answer; serving the upstream that was last known")
		f.order.Upstream, f.order.Generation = f.saved.Upstream, f.saved.Generation
		f.informed.Store(true)
		f.release(ctx)
	default:
		f.log.Error().Msg("NATS does not answer, and this proxy has never learnt its group's upstream, so requests wait")
	}
}

// release opens the gate, once an upstream that has changed is healthy. One that
// has not may have been restarted during the hold, and must accept a connection.
func (f *follower) release(ctx context.Context) {
	settings := f.settings.Load()
	next, _ := newUpstream(cmp.Or(f.order.Upstream, settings.Upstream), f.order.Generation) // obey has tried it
	f.stopChecking()
	unchanged := f.upstream != nil && f.upstream.address == next.address && f.upstream.generation == next.generation
	if f.upstream == nil || (unchanged && f.gate.view().upstream != nil) {
		f.open(next)
		return
	}
	path := settings.HealthPath
	if unchanged {
		path = ""
	}
	f.gate.hold()
	ctx, f.checking = context.WithCancel(ctx)
	healthy := f.healthy
	go func() {
		for tries, pause := 1, 5*time.Millisecond; ctx.Err() == nil; tries, pause = tries+1, min(pause*2, 50*time.Millisecond) {
			err := next.healthy(ctx, path)
			if err == nil {
				select {
				case healthy <- next:
				case <-ctx.Done():
				}
				return
			}
			if tries > 20 {
				f.noisy.Error().Err(err).Str("upstream", next.address).Msg("the new upstream is not healthy, so requests wait")
			}
			time.Sleep(pause)
		}
	}()
}

func (f *follower) stopChecking() {
	if f.checking != nil {
		f.checking()
		f.checking, f.healthy = nil, make(chan *upstream)
	}
}

// open always takes new connections, since the application may have been restarted.
func (f *follower) open(u *upstream) {
	f.stopChecking()
	f.log.Info().Str("upstream", u.address).Int("released", f.gate.view().waiting).Msg("serving")
	if f.gate.open(u); f.upstream != nil {
		f.upstream.closeIdle()
	}
	f.upstream = u
}

func (f *follower) report() {
	now := f.gate.view()
	report := bus.Report{Revision: f.order.Revision, InFlight: now.inFlight, Waiting: now.waiting, Upstream: cmp.Or(f.order.Upstream, f.settings.Load().Upstream)}
	switch {
	case now.refusing || !f.informed.Load():
		report.State = bus.Unsure
	case now.upstream != nil:
		report.State = bus.Open
	case !f.holding():
		report.State = bus.Unhealthy
	case now.inFlight > 0:
		report.State = bus.Draining
	default:
		report.State = bus.Held
	}
	f.group.Report(report)
}
