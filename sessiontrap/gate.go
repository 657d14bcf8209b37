package sessiontrap

import (
	"container/list"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/refit-db/refit/config"
)

// Why the gate turns a request away.
var (
	errFull    = errors.New("too many requests are waiting for the service")
	errTooLong = errors.New("the service has been paused for too long")
	errUnsure  = errors.New("the service is changing version")
)

// turn is how long a released request keeps its place in the window, so that slow ones do not stop the release.
const turn = 100 * time.Millisecond

// gate lets requests through, or holds them. It does no I/O.
//
// Held requests wait in lanes, one for each session. A lane lets its next
// request go only when the one before has been answered, and only a window of
// lanes goes at a time. New requests of other sessions pass them.
type gate struct {
	drained chan struct{} // is told when the last request in flight ends during a hold

	mu       sync.Mutex
	limits   config.Hold
	upstream *upstream // nil during a hold
	refusing bool
	inFlight int

	lanes          map[string]*lane
	ready          list.List // of the lanes that have a waiter and nothing in flight
	waiting, bytes int
	window         int // places that are taken
}

type lane struct {
	session string
	waiters list.List
	ready   *list.Element
	busy    bool
}

// ticket is a request's way through the gate.
type ticket struct {
	gate *gate
	// upstream is set once it may go, and err if it may not.
	upstream *upstream
	err      error
	left     bool

	// Of one that has had to wait:
	lane     *lane
	place    *list.Element
	decided  chan struct{}
	bytes    int
	late     bool // it came after the release, and waits only for its lane
	leads    bool // its lane waits for it
	windowed *time.Timer
}

func newGate(limits config.Hold) *gate {
	return &gate{limits: limits, lanes: map[string]*lane{}, drained: make(chan struct{}, 1)}
}

// enter returns a ticket that may have to wait. Its functions are called only if that is possible.
func (g *gate) enter(session func() string, size func() int) *ticket {
	t := &ticket{gate: g}
	g.mu.Lock()
	defer g.mu.Unlock()
	var key string
	if g.upstream == nil || len(g.lanes) > 0 {
		key = session()
	}
	l := g.lanes[key]
	if g.upstream != nil && l == nil {
		t.upstream = g.upstream
		g.inFlight++
		return t
	}
	switch t.bytes = size(); {
	case g.refusing:
		t.err = errUnsure
		return t
	case g.waiting >= g.limits.MaxRequests || g.bytes+t.bytes > g.limits.MaxBytes:
		t.err = errFull
		return t
	case l == nil:
		if l = (&lane{session: key}); key != "" {
			g.lanes[key] = l
		}
	}
	t.lane, t.place, t.decided, t.late = l, l.waiters.PushBack(t), make(chan struct{}), g.upstream != nil
	g.waiting, g.bytes = g.waiting+1, g.bytes+t.bytes
	g.tend(l)
	return t
}

// wait returns nil once the request may go.
func (t *ticket) wait(ctx context.Context) error {
	g := t.gate
	g.mu.Lock()
	timer := time.NewTimer(g.limits.MaxWait)
	g.mu.Unlock()
	defer timer.Stop()
	cause := errTooLong
	select {
	case <-t.decided:
	case <-timer.C:
	case <-ctx.Done():
		cause = ctx.Err()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.place != nil {
		g.decide(t, cause)
		g.tend(t.lane)
	}
	if t.err == nil {
		return ctx.Err()
	}
	return t.err
}

// grow counts more of a waiting request's body. If there is no room, the request is turned away.
func (t *ticket) grow(bytes int) {
	g := t.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.place == nil {
		return
	}
	if t.bytes, g.bytes = t.bytes+bytes, g.bytes+bytes; g.bytes > g.limits.MaxBytes {
		g.decide(t, errFull)
		g.tend(t.lane)
	}
}

// leave ends the request's part in a drain. It may be called more than once.
func (t *ticket) leave() {
	g := t.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.left || t.upstream == nil {
		return
	}
	if t.left, g.inFlight = true, g.inFlight-1; g.inFlight == 0 && g.upstream == nil {
		select {
		case g.drained <- struct{}{}:
		default:
		}
	}
	if t.leads {
		g.vacate(t)
		t.lane.busy = false
		g.tend(t.lane)
		g.pump()
	}
}

// decide takes a waiter out of its lane, to go or with an error.
func (g *gate) decide(t *ticket, err error) {
	t.lane.waiters.Remove(t.place)
	t.place, t.err = nil, err
	if g.waiting, g.bytes = g.waiting-1, g.bytes-t.bytes; err == nil {
		t.upstream = g.upstream
		g.inFlight++
	}
	close(t.decided)
}

// tend puts a lane where it now belongs.
func (g *gate) tend(l *lane) {
	for !l.busy && g.upstream != nil && l.waiters.Len() > 0 && l.first().late {
		g.decide(l.first(), nil)
	}
	switch wants := !l.busy && l.waiters.Len() > 0; {
	case wants && l.ready == nil:
		l.ready = g.ready.PushBack(l)
	case !wants && l.ready != nil:
		g.ready.Remove(l.ready)
		l.ready = nil
	}
	if !l.busy && l.waiters.Len() == 0 && g.lanes[l.session] == l {
		delete(g.lanes, l.session)
	}
}

func (l *lane) first() *ticket { return l.waiters.Front().Value.(*ticket) }

// pump fills the window.
func (g *gate) pump() {
	for g.upstream != nil && g.window < g.limits.Window && g.ready.Len() > 0 {
		l := g.ready.Front().Value.(*lane)
		t := l.first()
		l.busy, t.leads, g.window = true, true, g.window+1
		t.windowed = time.AfterFunc(turn, func() {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.vacate(t)
			g.pump()
		})
		g.decide(t, nil)
		g.tend(l)
	}
}

func (g *gate) vacate(t *ticket) {
	if t.windowed != nil {
		t.windowed.Stop()
		t.windowed, g.window = nil, g.window-1
	}
}

// hold makes new requests wait.
func (g *gate) hold() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.upstream, g.refusing = nil, false
}

// open releases the requests to an upstream.
func (g *gate) open(to *upstream) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.upstream, g.refusing = to, false
	g.pump()
}

// refuse turns all requests away, those that wait too.
func (g *gate) refuse() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.upstream, g.refusing = nil, true
	var lanes []*lane
	for e := g.ready.Front(); e != nil; e = e.Next() {
		lanes = append(lanes, e.Value.(*lane))
	}
	for _, l := range g.lanes {
		lanes = append(lanes, l)
	}
	for _, l := range lanes {
		for l.waiters.Len() > 0 {
			g.decide(l.first(), errUnsure)
		}
		g.tend(l)
	}
}

func (g *gate) limit(limits config.Hold) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.limits = limits
	g.pump()
}

// view is the gate at one instant.
type view struct {
	upstream          *upstream
	refusing          bool
	inFlight, waiting int
}

func (g *gate) view() view {
	g.mu.Lock()
	defer g.mu.Unlock()
	return view{g.upstream, g.refusing, g.inFlight, g.waiting}
}
