package config

import (
	"net"
	"strconv"

	"gopkg.in/yaml.v3"
)

// NATS says how to reach the bus, or how to embed it. Its texts may hold
// variables, which Expand fills in when they are needed.
type NATS struct {
	// URL lists the servers of an external cluster. Without it, Listen is the embedded server's address.
	URL    Text
	Listen string
	// Token, TokenFile and Credentials are ways to give the credential.
	Token       Text
	TokenFile   string
	Credentials string
	// ProxyToken is one that the embedded server takes from proxies, and for nothing else.
	ProxyToken Text
	TLS        TLS
	Replicas   int
}

// TLS is the paths of PEM files.
type TLS struct{ Cert, Key, CA string }

func (r *reader) nats(n *yaml.Node, into *NATS, daemon bool) {
	keys := fields{
		"url":         func(n *yaml.Node) { into.URL = r.joined(n, "url") },
		"token":       func(n *yaml.Node) { into.Token = r.text(n, "token") },
		"token_file":  func(n *yaml.Node) { into.TokenFile = r.path(n, "token_file") },
		"credentials": func(n *yaml.Node) { into.Credentials = r.path(n, "credentials") },
		"tls":         func(n *yaml.Node) { into.TLS = r.tls(n, true) },
	}
	if !daemon {
		r.mapping(n, "nats", keys, "url")
		return
	}
	listens := false
	keys["listen"] = func(n *yaml.Node) { into.Listen, listens = r.address(n), true }
	keys["proxy_token"] = func(n *yaml.Node) { into.ProxyToken = r.text(n, "proxy_token") }
	keys["replicas"] = func(n *yaml.Node) { into.Replicas = r.count(n, "replicas") }
	r.mapping(n, "nats", keys)
	switch external := into.URL.Value != ""; {
	case external && (listens || into.ProxyToken.Value != ""):
		r.fail(n, "listen and proxy_token are for the embedded server, and url is for an external one; keep one kind")
	case !external && (into.Credentials != "" || into.Replicas > 1):
		r.fail(n, "credentials and replicas are for an external cluster; add its url")
	}
}

// joined takes one value or a list, as a text with commas.
func (r *reader) joined(n *yaml.Node, key string) Text {
	all := Text{File: r.file, Line: n.Line}
	for i, t := range r.texts(n, key) {
		if i > 0 {
			all.Value += ","
		}
		all.Value += t.Value
	}
	return all
}

func (r *reader) tls(n *yaml.Node, withCA bool) (t TLS) {
	keys := fields{
		"cert": func(n *yaml.Node) { t.Cert = r.path(n, "cert") },
		"key":  func(n *yaml.Node) { t.Key = r.path(n, "key") },
	}
	if withCA {
		keys["ca"] = func(n *yaml.Node) { t.CA = r.path(n, "ca") }
	}
	if r.mapping(n, "tls", keys); (t.Cert == "") != (t.Key == "") {
		r.fail(n, "tls needs both cert and key")
	}
	return t
}

// address reads host:port. With no host it is on loopback.
func (r *reader) address(n *yaml.Node) string {
	text := r.expand(r.text(n, "listen")).Value
	if _, err := strconv.Atoi(text); err == nil {
		text = ":" + text
	}
	host, port, err := net.SplitHostPort(text)
	if _, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil {
		r.fail(n, "listen must be host:port, such as 127.0.0.1:8080; write 0.0.0.0 as the host for all interfaces")
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}
