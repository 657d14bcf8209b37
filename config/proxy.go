package config

import (
	"errors"
	"net/netip"
	"strings"
	"time"

	"gopkg.in/yaml.v3"
)

// Proxy is the config of refit proxy.
type Proxy struct {
	Path string
	// Metrics is the address of their listener, if there is to be one.
	Metrics  string
	Listen   string
	TLS      TLS
	Upstream string
	// Trusted lists the peers whose forwarded headers are passed on.
	Trusted    []netip.Prefix
	HealthPath string
	// Streams are the routes that a drain does not wait for.
	Streams []Route

	// NATS has no URL if the proxy belongs to no group.
	NATS     NATS
	Group    string
	Name     string
	StateDir string
	Hold     Hold
	Sessions Sessions
}

// Hold bounds a hold, and paces its release.
type Hold struct {
	MaxWait     time.Duration
	MaxRequests int
	MaxBytes    int
	// Window is how many held requests are let go at a time.
	Window int
	// ForgetAfter is how long a cutover waits for this proxy to answer, before it takes it for gone.
	ForgetAfter time.Duration
}

// Sessions says how to rebuild sessions on a new version. It is off without a Cookie.
type Sessions struct {
	Cookie      string
	Replay, End []Route
	TTL         time.Duration
	MaxRequests int // of one session
	MaxBytes    int // of all
}

// Route is a method, if any, and a path. One that ends in * is a prefix.
type Route struct{ Method, Path string }

// Matches reports whether a request takes one of the routes.
func Matches(routes []Route, method, path string) bool {
	for _, route := range routes {
		prefix, open := strings.CutSuffix(route.Path, "*")
		if (route.Method == "" || route.Method == method) && (path == route.Path || (open && strings.HasPrefix(path, prefix))) {
			return true
		}
	}
	return false
}

// LoadProxy reads a proxy's config. Relative paths start at the file.
func LoadProxy(path string) (*Proxy, error) {
	root, err := readDocument(path)
	if err != nil {
		return nil, err
	}
	return (&reader{file: path}).proxy(root)
}

func (r *reader) proxy(root *yaml.Node) (*Proxy, error) {
	p := &Proxy{
		Path: r.file, Listen: "127.0.0.1:8080", StateDir: "/var/lib/refit-proxy",
		Hold:     Hold{MaxWait: 30 * time.Second, MaxRequests: 10_000, MaxBytes: 128 << 20, Window: 32, ForgetAfter: 30 * time.Second},
		Sessions: Sessions{TTL: 30 * time.Minute, MaxRequests: 100, MaxBytes: 64 << 20},
	}
	r.mapping(root, "the proxy's config", fields{
		"listen": func(n *yaml.Node) { p.Listen = r.address(n) },
		"tls":    func(n *yaml.Node) { p.TLS = r.tls(n, false) },
		"http": func(n *yaml.Node) {
			p.Metrics = "127.0.0.1:7071"
			r.mapping(n, "http", fields{"listen": func(n *yaml.Node) { p.Metrics = r.address(n) }})
		},
		"upstream":  func(n *yaml.Node) { p.Upstream = r.upstream(r.expand(r.text(n, "upstream"))) },
		"streams":   func(n *yaml.Node) { p.Streams = r.routes(n, "streams") },
		"nats":      func(n *yaml.Node) { r.nats(n, &p.NATS, false) },
		"group":     func(n *yaml.Node) { p.Group = r.label(n, "group").Value },
		"name":      func(n *yaml.Node) { p.Name = r.label(n, "name").Value },
		"state_dir": func(n *yaml.Node) { p.StateDir = r.path(n, "state_dir") },
		"hold":      func(n *yaml.Node) { r.hold(n, &p.Hold) },
		"sessions":  func(n *yaml.Node) { r.sessions(n, &p.Sessions) },
		"health_path": func(n *yaml.Node) {
			if p.HealthPath = r.text(n, "health_path").Value; !strings.HasPrefix(p.HealthPath, "/") || strings.ContainsAny(p.HealthPath, "? ") {
				r.fail(n, "health_path must be a path with no query, such as /healthz")
			}
		},
		"trusted_proxies": func(n *yaml.Node) { p.Trusted = r.networks(n) },
	}, "upstream")
	if p.Group == "" && p.NATS.URL.Value != "" {
		r.fail(root, "a proxy with nats needs the key \"group\"; add it")
	}
	return p, errors.Join(r.problems...)
}

func (r *reader) hold(n *yaml.Node, h *Hold) {
	r.mapping(n, "hold", fields{
		"max_wait":       func(n *yaml.Node) { h.MaxWait = r.positive(n, "max_wait") },
		"max_requests":   func(n *yaml.Node) { h.MaxRequests = r.count(n, "max_requests") },
		"max_bytes":      func(n *yaml.Node) { h.MaxBytes = r.size(n, "max_bytes") },
		"release_window": func(n *yaml.Node) { h.Window = r.count(n, "release_window") },
		"forget_after":   func(n *yaml.Node) { h.ForgetAfter = r.positive(n, "forget_after") },
	})
}

func (r *reader) sessions(n *yaml.Node, s *Sessions) {
	r.mapping(n, "sessions", fields{
		"cookie":       func(n *yaml.Node) { s.Cookie = r.text(n, "cookie").Value },
		"replay":       func(n *yaml.Node) { s.Replay = r.routes(n, "replay") },
		"end":          func(n *yaml.Node) { s.End = r.routes(n, "end") },
		"ttl":          func(n *yaml.Node) { s.TTL = r.positive(n, "ttl") },
		"max_requests": func(n *yaml.Node) { s.MaxRequests = r.count(n, "max_requests") },
		"max_bytes":    func(n *yaml.Node) { s.MaxBytes = r.size(n, "max_bytes") },
	}, "cookie")
}

func (r *reader) routes(n *yaml.Node, key string) []Route {
	var routes []Route
	for _, t := range r.texts(n, key) {
		words := strings.Fields(t.Value)
		if len(words) == 1 {
			words = []string{"", words[0]}
		}
		if len(words) != 2 || !strings.HasPrefix(words[1], "/") || strings.ContainsAny(strings.TrimSuffix(words[1], "*"), "?*") {
			r.problems = append(r.problems, t.Errorf("%q is not a route; write a method and a path, such as POST /login or GET /feed/*", t.Value))
			continue
		}
		routes = append(routes, Route{strings.ToUpper(words[0]), words[1]})
	}
	return routes
}

func (r *reader) networks(n *yaml.Node) []netip.Prefix {
	var networks []netip.Prefix
	for _, t := range r.texts(n, "trusted_proxies") {
		network, err := netip.ParsePrefix(t.Value)
		if address, notOne := netip.ParseAddr(t.Value); notOne == nil {
			network, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			r.problems = append(r.problems, t.Errorf("%q is not an address or a network; write one such as 10.0.0.0/8", t.Value))
		}
		networks = append(networks, network)
	}
	return networks
}
