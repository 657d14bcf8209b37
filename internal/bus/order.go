package bus

import (
	"context"
	"time"
)

// Lease is how long a migration's hold lasts without a call that renews it.
const Lease = 3 * time.Second

// Order is what the proxies of a group are to do. The stream has the last one.
type Order struct {
	// Revision is different in each order.
	Revision string `json:"revision"`
	// Upstream is empty until an order has named one.
	Upstream string `json:"upstream,omitempty"`
	// Generation changes when the upstream's sessions must be rebuilt.
	Generation string `json:"generation,omitempty"`

	// Hold is empty for traffic to flow. A proxy whose lease has run out does not take up that hold again.
	Hold  string `json:"hold,omitempty"`
	Owner string `json:"owner,omitempty"`
	// Until ends a hold by hand, which no call renews.
	Until time.Time `json:"until,omitzero"`
	// Doubt means that the swap may be happening. If the lease runs out now, a
	// proxy cannot tell which version is right, and refuses requests.
	Doubt bool `json:"doubt,omitempty"`
}

// ProxyState is what a proxy does with requests.
type ProxyState string

// The states of a proxy.
const (
	Open      ProxyState = "open"
	Draining  ProxyState = "draining"
	Held      ProxyState = "held"
	Unhealthy ProxyState = "waiting for the upstream's health"
	Unsure    ProxyState = "unsure of the upstream"
)

// Report is what a proxy says when it is called, and when its state changes.
type Report struct {
	Proxy    string     `json:"proxy"`
	Revision string     `json:"revision"`
	State    ProxyState `json:"state"`
	Upstream string     `json:"upstream"`
	InFlight int        `json:"in_flight"`
	Waiting  int        `json:"waiting"`
}

// member is a proxy's record. It outlives a crash, so that a proxy which is cut off is not overlooked.
type member struct {
	Proxy       string        `json:"proxy"`
	ForgetAfter time.Duration `json:"forget_after"`
	Gone        bool          `json:"gone,omitempty"`
}

// call has the proxies read the order if it is new to them, renews its lease if not, and asks for their reports.
type call struct {
	Revision string `json:"revision"`
}

// records is a group's part of the stream.
type records struct {
	bus     *Bus
	name    string
	orders  ledger[Order]
	members ledger[member]
}

func (b *Bus) records(group string) *records {
	r := &records{bus: b, name: group}
	r.orders = ledger[Order]{bus: b, name: groupsStream, filter: r.orderSubject()}
	r.members = ledger[member]{bus: b, name: groupsStream, filter: r.memberSubject("*")}
	return r
}

func (r *records) orderSubject() string { return "refit.group." + r.name + ".order" }
func (r *records) memberSubject(proxy string) string {
	return "refit.group." + r.name + ".proxy." + proxy
}

// Order returns the last one, which has no Revision if there has been none.
func (r *records) Order(ctx context.Context) (Order, error) {
	orders, err := r.orders.read(ctx)
	return orders[r.orderSubject()], err
}

func (r *records) enrol(ctx context.Context, m member) error {
	return r.members.update(ctx, r.memberSubject(m.Proxy), func(map[string]member) (member, error) { return m, nil })
}

// Membership is a proxy's end of its group.
type Membership struct {
	*records
	self member
}

// Membership does not join yet.
func (b *Bus) Membership(group, proxy string, forgetAfter time.Duration) *Membership {
	return &Membership{b.records(group), member{Proxy: proxy, ForgetAfter: forgetAfter}}
}

// Join makes the proxy a member unless it is one. A hold is written before its
// members are read, so a proxy that joins and then reads the order misses none.
func (m *Membership) Join(ctx context.Context) error {
	members, err := m.members.read(ctx)
	if err != nil || members == nil || members[m.memberSubject(m.self.Proxy)] == m.self { // with no stream there is no hold either
		return err
	}
	return m.enrol(ctx, m.self)
}

// Leave is for a proxy that has stopped serving.
func (m *Membership) Leave(ctx context.Context) error {
	return m.enrol(ctx, member{Proxy: m.self.Proxy, Gone: true})
}

// OnCall hands over the revision of each call.
func (m *Membership) OnCall(take func(revision string)) (stop func(), err error) {
	return listen(m.bus, "refit.call."+m.name, func(c call) { take(c.Revision) })
}

// Report does not wait; a lost one is made up for at the next call.
func (m *Membership) Report(report Report) {
	report.Proxy = m.self.Proxy
	_ = m.bus.conn.Publish("refit.report."+m.name, encode(report))
}
