package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// Group gives orders to a group of proxies. One goroutine at a time may use it.
type Group struct {
	*records
	// Forgot is told of a proxy that has been silent for so long that it counts as gone.
	Forgot func(proxy string)

	order       Order // the last that it has written or read
	silentSince map[string]time.Time
	stopRenewal func()
	stop        func()

	mu      sync.Mutex
	reports map[string]Report
	heard   chan struct{}
}

// Group starts to listen to a group. The caller closes it.
func (b *Bus) Group(name string) (g *Group, err error) {
	g = &Group{records: b.records(name), Forgot: func(string) {}, silentSince: map[string]time.Time{}, stopRenewal: func() {},
		reports: map[string]Report{}, heard: make(chan struct{}, 1)}
	g.stop, err = listen(b, "refit.report."+name, func(report Report) {
		const most = 10_000
		g.mu.Lock()
		defer g.mu.Unlock()
		if len(g.reports) < most {
			g.reports[report.Proxy] = report
		}
		select {
		case g.heard <- struct{}{}:
		default:
		}
	})
	return g, err
}

// Close lets the lease of a hold run out.
func (g *Group) Close() {
	g.stopRenewal()
	g.stop()
}

func (g *Group) call(revision string) {
	_ = g.bus.conn.Publish("refit.call."+g.name, encode(call{revision}))
}

// gather calls until the report of each member is good, or ctx ends. It returns
// all of them; one that has not come has no State.
func (g *Group) gather(ctx context.Context, revision string, good func(Report) bool) (all []Report, err error) {
	g.mu.Lock()
	clear(g.reports)
	g.mu.Unlock()
	g.call(revision)
	members, err := g.members.read(ctx)
	if err != nil {
		return nil, err
	}
	again := time.NewTicker(200 * time.Millisecond)
	defer again.Stop()
	for {
		g.mu.Lock()
		reports := maps.Clone(g.reports)
		g.mu.Unlock()
		for _, m := range members {
			if _, heard := reports[m.Proxy]; !heard && !m.Gone && m.Proxy != "" {
				reports[m.Proxy] = Report{Proxy: m.Proxy}
			}
		}
		all = slices.SortedFunc(maps.Values(reports), func(a, b Report) int { return strings.Compare(a.Proxy, b.Proxy) })
		if ctx.Err() != nil || (len(all) > 0 && !slices.ContainsFunc(all, func(r Report) bool { return !good(r) })) {
			return all, nil
		}
		select {
		case <-g.heard:
		case <-again.C:
			g.call(revision)
		case <-ctx.Done():
		}
	}
}

// confirm fails unless every proxy reaches a state under the last order in time.
func (g *Group) confirm(ctx context.Context, want ProxyState, within time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	good := func(r Report) bool { return r.Revision == g.order.Revision && r.State == want }
	reports, err := g.gather(ctx, g.order.Revision, good)
	if err != nil {
		return err
	}
	return g.objections(reports, good)
}

func (g *Group) objections(reports []Report, good func(Report) bool) error {
	if len(reports) == 0 {
		return fmt.Errorf("the group %s has no proxy; start one, or check its name", g.name)
	}
	var all []string
	for _, r := range reports {
		switch {
		case good(r):
		case r.State == "":
			all = append(all, fmt.Sprintf("proxy %s does not answer (if it is gone for good: refit trap forget %s %[1]s)", r.Proxy, g.name))
		case r.State == Draining:
			all = append(all, fmt.Sprintf("proxy %s still has requests in flight (allow more time with drain, or list their routes under streams)", r.Proxy))
		default:
			all = append(all, fmt.Sprintf("proxy %s is %s", r.Proxy, r.State))
		}
	}
	if all == nil {
		return nil
	}
	return errors.New(strings.Join(all, "; "))
}

// Survey returns the last order and the proxies' reports, and renews no lease.
func (g *Group) Survey(ctx context.Context) (Order, []Report, error) {
	order, err := g.Order(ctx)
	if err != nil {
		return order, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	reports, err := g.gather(ctx, "", func(r Report) bool { return r.State != "" })
	return order, reports, err
}

// RollCall fails unless every proxy is there and serving, which spares the
// application a hold that could not be confirmed.
func (g *Group) RollCall(ctx context.Context) error {
	order, reports, err := g.Survey(ctx)
	if g.order = order; err != nil {
		clear(g.silentSince) // that says nothing of the proxies
		return err
	}
	members, err := g.members.read(ctx)
	if err != nil {
		return err
	}
	var present []Report
	for _, r := range reports {
		if _, known := g.silentSince[r.Proxy]; r.State != "" || !known {
			g.silentSince[r.Proxy] = time.Now()
		}
		if r.State != "" || time.Since(g.silentSince[r.Proxy]) < members[g.memberSubject(r.Proxy)].ForgetAfter {
			present = append(present, r)
		} else if err := g.Forget(ctx, r.Proxy); err != nil {
			return err
		}
		if r.State != "" {
			delete(g.silentSince, r.Proxy)
		}
	}
	return g.objections(present, func(r Report) bool { return r.State == Open })
}

// Serves reports whether a proxy has named an upstream in its last report.
func (g *Group) Serves(upstream string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.ContainsFunc(slices.Collect(maps.Values(g.reports)), func(r Report) bool { return r.Upstream == upstream })
}

// Upstream is the one that all proxies have named in their last reports. It is empty if they differ.
func (g *Group) Upstream() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	named := map[string]bool{}
	for _, r := range g.reports {
		named[r.Upstream] = true
	}
	if all := slices.Collect(maps.Keys(named)); len(all) == 1 {
		return all[0]
	}
	return ""
}

// Forget takes a proxy off the list. If it is alive, it joins again.
func (g *Group) Forget(ctx context.Context, proxy string) error {
	members, err := g.members.read(ctx)
	if m, known := members[g.memberSubject(proxy)]; err == nil && (!known || m.Gone) {
		err = fmt.Errorf("the group %s has no proxy %q; refit trap status lists them", g.name, proxy)
	}
	if err == nil {
		err = g.enrol(ctx, member{Proxy: proxy, Gone: true})
	}
	if err == nil {
		g.Forgot(proxy)
	}
	return err
}

// ErrNotHolder means that the group's last order is somebody else's.
var ErrNotHolder = errors.New("somebody else has given the group an order meanwhile")

// write replaces the order, and renews its lease from then on if it has one.
func (g *Group) write(ctx context.Context, change func(*Order) error) error {
	var next Order
	err := g.orders.update(ctx, g.orderSubject(), func(all map[string]Order) (Order, error) {
		next = all[g.orderSubject()]
		err := change(&next)
		next.Revision = rand.Text()
		return next, err
	})
	if err != nil {
		return err
	}
	g.stopRenewal()
	renewing, stop := context.WithCancel(context.Background())
	g.order, g.stopRenewal = next, stop
	g.call(next.Revision)
	go func() {
		for next.Hold != "" && next.Until.IsZero() {
			select {
			case <-time.After(Lease / 10):
				g.call(next.Revision)
			case <-renewing.Done():
				return
			}
		}
	}()
	return nil
}

// Hold returns once every proxy holds new requests and has none in flight. It
// follows a RollCall. With no time to end at, it lasts for as long as the group is open.
func (g *Group) Hold(ctx context.Context, owner string, until time.Time, drain time.Duration) error {
	err := g.write(ctx, func(o *Order) error {
		if o.Revision != g.order.Revision || (o.Doubt && o.Owner != owner) {
			return ErrNotHolder
		}
		o.Hold, o.Owner, o.Until, o.Doubt = rand.Text(), owner, until, false
		return nil
	})
	if err != nil {
		return err
	}
	return g.confirm(ctx, Held, drain)
}

// Doubt returns once no proxy will send a request anywhere without another order.
func (g *Group) Doubt(ctx context.Context) error {
	err := g.write(ctx, func(o *Order) error {
		if o.Doubt = true; o.Revision != g.order.Revision {
			return ErrNotHolder
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.confirm(ctx, Held, timeout)
}

// Outcome is where a group's requests go after a hold. What is empty stays as it is.
type Outcome struct {
	Upstream, Generation string
	// Owner, if set, leaves alone a group whose last order is somebody else's.
	Owner string
	// KeepHolding settles the doubt, and leaves the release for later.
	KeepHolding bool
}

// Resolve ends the doubt and the hold. It does not wait for the proxies.
func (g *Group) Resolve(ctx context.Context, outcome Outcome) error {
	if !outcome.KeepHolding { // even if the order cannot be written
		g.stopRenewal()
	}
	err := g.write(ctx, func(o *Order) error {
		if outcome.Owner != "" && o.Owner != outcome.Owner {
			return ErrNotHolder
		}
		if outcome.Upstream != "" {
			o.Upstream = outcome.Upstream
		}
		if o.Doubt = false; outcome.Generation != "" {
			o.Generation = outcome.Generation
		}
		if !outcome.KeepHolding {
			o.Hold, o.Owner, o.Until = "", "", time.Time{}
		}
		return nil
	})
	if errors.Is(err, ErrNotHolder) {
		return nil
	}
	return err
}

// AwaitOpen follows Resolve, and fails unless every proxy serves again in time.
func (g *Group) AwaitOpen(ctx context.Context, within time.Duration) error {
	return g.confirm(ctx, Open, within)
}

// Groups lists those that have a proxy.
func (b *Bus) Groups(ctx context.Context) ([]string, error) {
	members, err := b.members.read(ctx)
	var names []string
	for subject, m := range members {
		if name := strings.Split(subject, ".")[2]; !m.Gone && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, err
}
