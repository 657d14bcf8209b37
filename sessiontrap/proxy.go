// Package sessiontrap is a reverse proxy that can hold requests while the
// application behind it changes version, and rebuild its sessions afterwards.
// It knows no database.
package sessiontrap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	stdlog "log"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"path/filepath"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
)

// discard takes what net/http would log, which can quote requests.
var discard = stdlog.New(io.Discard, "", 0)

// Proxy is one proxy of a group.
type Proxy struct {
	log, noisy  zerolog.Logger // the second is for what may happen with every request
	settings    atomic.Pointer[config.Proxy]
	certificate atomic.Pointer[tls.Certificate]
	informed    atomic.Bool // of the upstream

	metrics   *metrics
	gate      *gate
	sessions  *sessions
	forwarder *httputil.ReverseProxy
	listener  net.Listener
	bus       *bus.Bus
	follower  *follower
}

// Listen takes the proxy's address. Requests wait until Serve has learnt the upstream.
func Listen(settings *config.Proxy, log zerolog.Logger) (_ *Proxy, err error) {
	p := &Proxy{log: log, noisy: log.Sample(&zerolog.BurstSampler{Burst: 3, Period: 10 * time.Second}), gate: newGate(settings.Hold)}
	p.sessions, p.forwarder = &sessions{log: p.noisy, byCookie: map[string]*session{}}, p.newForwarder()
	p.metrics = p.newMetrics(settings.Group)
	if err := p.apply(settings); err != nil {
		return nil, err
	}
	if p.listener, err = net.Listen("tcp", settings.Listen); err != nil {
		return nil, fmt.Errorf("%s: %w; choose another address under listen", settings.Path, err)
	}
	if settings.NATS.URL.Value != "" {
		err = p.join(settings)
	} else {
		var only *upstream
		only, err = newUpstream(settings.Upstream, "")
		p.gate.open(only)
		p.informed.Store(true)
		log.Warn().Msg("there is no nats in the config, so this proxy cannot be held")
	}
	if err != nil {
		return nil, errors.Join(err, p.listener.Close())
	}
	return p, nil
}

var notLabel = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

func (p *Proxy) join(settings *config.Proxy) (err error) {
	host, _ := os.Hostname()
	name := cmp.Or(settings.Name, notLabel.ReplaceAllString(host+"-"+p.Address(), "-"))
	if err := os.MkdirAll(settings.StateDir, 0o700); err != nil {
		return fmt.Errorf("make state_dir: %w", err)
	}
	p.follower = &follower{Proxy: p, path: filepath.Join(settings.StateDir, settings.Group+".json")}
	if p.follower.saved, err = loadState(p.follower.path); err != nil {
		return err
	}
	if p.bus, err = bus.DialProxy(settings.NATS, func(err error) { p.noisy.Warn().Err(err).Msg("trouble with NATS") }); err != nil {
		return err
	}
	p.follower.group = p.bus.Membership(settings.Group, name, settings.Hold.ForgetAfter)
	return nil
}

// Address is where the proxy listens.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// Alive returns unless the proxy is stuck.
func (p *Proxy) Alive() { p.gate.view() }

// Reload takes new certificates, bounds and routes.
func (p *Proxy) Reload(next *config.Proxy) error {
	now := p.settings.Load()
	if next.Listen != now.Listen || next.Metrics != now.Metrics || next.Group != now.Group || next.Name != now.Name || next.StateDir != now.StateDir || next.Upstream != now.Upstream ||
		next.NATS.URL.Value != now.NATS.URL.Value || (next.TLS.Cert == "") != (now.TLS.Cert == "") || next.Hold.ForgetAfter != now.Hold.ForgetAfter {
		return errors.New("listen, http, upstream, group, name, state_dir, nats, forget_after and turning tls on or off need a restart")
	}
	return p.apply(next)
}

func (p *Proxy) apply(settings *config.Proxy) error {
	if settings.TLS.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(settings.TLS.Cert, settings.TLS.Key)
		if err != nil {
			return fmt.Errorf("%s: tls: %w; check cert and key", settings.Path, err)
		}
		p.certificate.Store(&certificate)
	}
	p.settings.Store(settings)
	p.gate.limit(settings.Hold)
	return nil
}

// Serve runs until ctx ends. Then it lets the requests in hand finish, held ones too, and leaves its group.
func (p *Proxy) Serve(ctx context.Context) error {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	server := &http.Server{
		Handler: p, Protocols: &protocols, ErrorLog: discard, MaxHeaderBytes: 64 << 10, ReadHeaderTimeout: slowClient, IdleTimeout: 2 * time.Minute,
		TLSConfig: &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return p.certificate.Load(), nil }},
	}
	following, stopFollowing := context.WithCancel(context.WithoutCancel(ctx))
	defer stopFollowing()
	all, ctx := errgroup.WithContext(ctx)
	if p.follower != nil {
		defer p.leave()
		all.Go(func() error { return p.follower.run(following) })
	}
	all.Go(func() error {
		if p.certificate.Load() != nil {
			return server.ServeTLS(p.listener, "", "")
		}
		return server.Serve(p.listener)
	})
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
			p.sessions.expire(&p.settings.Load().Sessions)
		}
	}

	const streams = 5 * time.Second // for what is in flight; a stream may never end
	for deadline := time.Now().Add(p.settings.Load().Hold.MaxWait); ; {
		limited, cancel := context.WithTimeout(following, streams)
		err := server.Shutdown(limited)
		if cancel(); err == nil || time.Now().After(deadline) || p.gate.view().idle() {
			break
		}
	}
	_ = server.Close()
	stopFollowing()
	if err := all.Wait(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (v view) idle() bool { return v.inFlight+v.waiting == 0 }

func (p *Proxy) leave() {
	defer p.bus.Close()
	if err := p.follower.group.Leave(context.Background()); err != nil {
		p.log.Warn().Err(err).Msg("cannot leave the group, so a cutover will wait for this proxy until hold.forget_after")
	}
}
