package config

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// Daemon is the config of refit serve.
type Daemon struct {
	Path          string
	StateDir      string
	MigrationsDir string
	HooksDir      string
	// Databases has URLs that are yet to be expanded, so a client needs none of their variables.
	Databases map[string]Text
	NATS      NATS
	HTTP      HTTP
}

// HTTP is the listener of the dashboard, the metrics and the health check.
type HTTP struct {
	// Listen is empty if there is to be none.
	Listen string
	TLS    TLS
	// Token may hold a variable. Without it, the token is in TokenFile.
	Token     Text
	TokenFile string
}

// LoadDaemon reads a daemon's config. Relative paths start at the file.
func LoadDaemon(path string) (*Daemon, error) {
	root, err := readDocument(path)
	if err != nil {
		return nil, err
	}
	return (&reader{file: path}).daemon(root)
}

func (r *reader) daemon(root *yaml.Node) (*Daemon, error) {
	d := &Daemon{Path: r.file, StateDir: "/var/lib/refit", Databases: map[string]Text{}, NATS: NATS{Listen: "127.0.0.1:4222"}}
	r.mapping(root, "the daemon's config", fields{
		"state_dir":      func(n *yaml.Node) { d.StateDir = r.path(n, "state_dir") },
		"migrations_dir": func(n *yaml.Node) { d.MigrationsDir = r.path(n, "migrations_dir") },
		"hooks_dir":      func(n *yaml.Node) { d.HooksDir = r.path(n, "hooks_dir") },
		"nats":           func(n *yaml.Node) { r.nats(n, &d.NATS, true) },
		"databases": func(n *yaml.Node) {
			for _, e := range r.entries(n, "databases") {
				d.Databases[r.label(e.key, "a database's name").Value] = r.text(e.value, "a database's URL")
			}
		},
		"http": func(n *yaml.Node) {
			d.HTTP.Listen = "127.0.0.1:7070"
			r.mapping(n, "http", fields{
				"listen":     func(n *yaml.Node) { d.HTTP.Listen = r.address(n) },
				"tls":        func(n *yaml.Node) { d.HTTP.TLS = r.tls(n, false) },
				"token":      func(n *yaml.Node) { d.HTTP.Token = r.text(n, "token") },
				"token_file": func(n *yaml.Node) { d.HTTP.TokenFile = r.path(n, "token_file") },
			})
		},
	})
	return d, errors.Join(r.problems...)
}

// Resolve puts the URL into a migration that names one of the daemon's databases.
func (d *Daemon) Resolve(m *Migration) (err error) {
	m.Database, err = d.URL(m.Database)
	return err
}

// URL looks a database's name up. Any other text is returned as it is.
func (d *Daemon) URL(name Text) (Text, error) {
	if !IsLabel(name.Value) {
		return name, nil
	}
	url, known := d.Databases[name.Value]
	if !known {
		return name, name.Errorf("the daemon's config has no database %q; it has: %s", name.Value, strings.Join(slices.Sorted(maps.Keys(d.Databases)), ", "))
	}
	url, err := url.Expand()
	name.Value = url.Value
	return name, err
}
