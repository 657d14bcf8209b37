package sessiontrap

import (
	"context"
	"errors"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/refit-db/refit/config"
)

// exchange is one request on its way through the proxy.
type exchange struct {
	settings *config.Proxy
	upstream *upstream
	ticket   *ticket // nil for a health check
	held     bool
	visit    visit
	streams  *time.Timer
}

type exchangeKey struct{}

func exchangeOf(r *http.Request) *exchange { return r.Context().Value(exchangeKey{}).(*exchange) }

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{settings: p.settings.Load()}
	if x.settings.HealthPath != "" && r.URL.Path == x.settings.HealthPath && (r.Method == http.MethodGet || r.Method == http.MethodHead) {
		p.health(w, r, x)
		return
	}
	p.metrics.requests.Inc()
	sessions := &x.settings.Sessions
	recorded := config.Matches(sessions.Replay, r.Method, r.URL.Path)
	body, whole, err := readSmall(w, r, recorded)
	if err != nil {
		w.Header().Set("Connection", "close")
		http.Error(w, "the request's body did not arrive in time", http.StatusRequestTimeout)
		return
	}
	if !whole && r.ProtoMajor == 1 {
		control := http.NewResponseController(w)
		_ = control.EnableFullDuplex()
		r.Body = impatient{r.Body, control}
	}

	x.ticket = p.gate.enter(func() string { return sessionOf(r, sessions.Cookie) }, func() int { return headSize(r) + len(body) })
	defer x.finish()
	if x.held = x.ticket.decided != nil; x.held {
		start := time.Now()
		if whole {
			err = x.ticket.wait(r.Context())
		} else {
			ahead := newSpool(r.Body, x.ticket.grow)
			defer ahead.abandon(w)
			r.Body = ahead
			r.Header.Del("Expect")
			err = errors.Join(x.ticket.wait(r.Context()), ahead.stop())
		}
		p.metrics.held.Observe(time.Since(start).Seconds())
	} else {
		err = x.ticket.err
	}
	if err != nil {
		p.metrics.refused.WithLabelValues(unavailable(w, err)).Inc()
		return
	}
	if x.upstream = x.ticket.upstream; sessions.Cookie != "" {
		x.visit = visit{recorded: recorded, body: body, whole: whole, ends: config.Matches(sessions.End, r.Method, r.URL.Path)}
	}
	if config.Matches(x.settings.Streams, r.Method, r.URL.Path) {
		x.ticket.leave()
	}
	p.forwarder.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), exchangeKey{}, x)))
}

func (x *exchange) finish() {
	if x.ticket.leave(); x.streams != nil {
		x.streams.Stop()
	}
}

// health answers for the upstream during a hold, so that a load balancer keeps the proxy.
func (p *Proxy) health(w http.ResponseWriter, r *http.Request, x *exchange) {
	switch now := p.gate.view(); {
	case now.refusing || !p.informed.Load():
		unavailable(w, errUnsure)
	case now.upstream == nil:
		_, _ = w.Write([]byte("holding\n"))
	default:
		x.upstream = now.upstream
		p.forwarder.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), exchangeKey{}, x)))
	}
}

// unavailable answers 503, and returns the label of its cause.
func unavailable(w http.ResponseWriter, cause error) string {
	for refusal, label := range refusals {
		if errors.Is(cause, refusal) {
			w.Header().Set("Retry-After", "2")
			http.Error(w, cause.Error(), http.StatusServiceUnavailable)
			return label
		}
	}
	panic(http.ErrAbortHandler) // the client has gone; this is how a handler hangs up
}

// sessionOf is what tells the requests of one user, or nothing.
func sessionOf(r *http.Request, cookie string) string {
	if cookie == "" {
		return r.Header.Get("Authorization") + r.Header.Get("Cookie")
	}
	if c, err := r.Cookie(cookie); err == nil {
		return c.Value
	}
	return r.Header.Get("Authorization")
}

func headSize(r *http.Request) int {
	size := len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value)
		}
	}
	return size
}

func (p *Proxy) newForwarder() *httputil.ReverseProxy {
	return &httputil.ReverseProxy{
		Rewrite: rewrite, Transport: roundTripper(p.roundTrip), BufferPool: new(buffers), ErrorLog: discard,
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			if r.Context().Err() == nil {
				p.metrics.upstreamErrors.Inc()
				p.noisy.Warn().Err(err).Str("upstream", exchangeOf(r).upstream.address).Msg("the upstream did not answer")
			}
			http.Error(w, "the service did not answer", http.StatusBadGateway)
		},
	}
}

func rewrite(r *httputil.ProxyRequest) {
	r.Out.URL.RawQuery = r.In.URL.RawQuery // the application is the one to read it
	r.Out.Header.Del(replayHeader)
	trusted := false
	if networks := exchangeOf(r.In).settings.Trusted; len(networks) > 0 {
		peer, _ := netip.ParseAddrPort(r.In.RemoteAddr)
		trusted = slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(peer.Addr().Unmap()) })
	}
	if trusted {
		r.Out.Header["X-Forwarded-For"] = append([]string{}, r.In.Header["X-Forwarded-For"]...)
	}
	r.SetXForwarded()
	for _, name := range []string{"X-Forwarded-Host", "X-Forwarded-Proto", "Forwarded"} {
		if values := r.In.Header[name]; trusted && values != nil {
			r.Out.Header[name] = values
		}
	}
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func (p *Proxy) roundTrip(r *http.Request) (*http.Response, error) {
	x := exchangeOf(r)
	if x.ticket == nil {
		return x.upstream.send(r, false)
	}
	sessions := &x.settings.Sessions
	if sessions.Cookie != "" {
		if err := p.sessions.arrive(r, &x.visit, x.upstream, sessions); err != nil {
			return nil, err
		}
	}
	response, err := x.upstream.send(r, x.held)
	if err != nil {
		return nil, err
	}
	if sessions.Cookie != "" {
		p.sessions.depart(r, response, &x.visit, x.upstream, sessions)
	}
	// A drain waits for answers, and not for streams or slow readers.
	const stream, call = time.Second, 100 * time.Millisecond
	switch {
	case response.StatusCode == http.StatusSwitchingProtocols, strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream"):
		x.ticket.leave()
	case isGRPC(response.Header):
		x.streams = time.AfterFunc(call, x.ticket.leave)
	case response.ContentLength < 0 || response.ContentLength > 4<<10:
		x.streams = time.AfterFunc(stream, x.ticket.leave)
	}
	return response, nil
}

type buffers struct{ pool sync.Pool }

const bufferSize = 32 << 10

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
