package storefront

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/refit-db/refit/test/rig"
)

// Zips is how many postal codes there are.
const Zips = 500

// Site is the shop with all around it. Its files are in Dir.
type Site struct {
	Binary, Dir string
	DB          *rig.Database
	V1, V2      *App
	// NATS is that key of the daemon's config, and ProxyNATS that of the proxies'.
	NATS, ProxyNATS string
	// ProxyExtra is added to the proxies' config.
	ProxyExtra string
	Proxies    []*Proxy
	// Processes lists all that have been started.
	Processes []*rig.Process
}

// Proxy is one that has been started.
type Proxy struct {
	*rig.Process
	Name, URL string
}

// NewSite fills the tables and starts both versions.
func NewSite(ctx context.Context, binary, dir string, db *rig.Database, customers int) (*Site, error) {
	err := db.Run(ctx,
		"CREATE TABLE customers (id int PRIMARY KEY, points int NOT NULL, zip int NOT NULL, city varchar(20) NOT NULL)",
		fmt.Sprintf("INSERT INTO customers SELECT n, 0, n %% %[1]d, concat('city ', n %% %[1]d) FROM {1..%d}", Zips, customers),
		"CREATE TABLE customers_twin (id int PRIMARY KEY, points int NOT NULL)", "INSERT INTO customers_twin SELECT id, points FROM customers",
		"CREATE TABLE orders (id serial PRIMARY KEY, receipt int, items int, city varchar(20))")
	s := &Site{Binary: binary, Dir: dir, DB: db}
	port, portErr := rig.FreePort()
	s.NATS = fmt.Sprintf("{listen: '127.0.0.1:%d'}", port)
	s.ProxyNATS = fmt.Sprintf("{url: 'nats://127.0.0.1:%d', token_file: state/nats-proxy.token}", port)
	if err = errors.Join(err, portErr, os.MkdirAll(s.Path("hooks"), 0o700), os.MkdirAll(s.Path("migrations"), 0o700)); err == nil {
		s.V1, err = StartApp(db, 1)
	}
	if err == nil {
		s.V2, err = StartApp(db, 2)
	}
	return s, err
}

// Close kills what is still running.
func (s *Site) Close() {
	for _, p := range s.Processes {
		p.Signal(os.Kill)
		p.Wait()
	}
	s.V1.Stop()
	s.V2.Stop()
}

// Path names a file of the site.
func (s *Site) Path(name string) string { return filepath.Join(s.Dir, name) }

// Write makes a file of the site.
func (s *Site) Write(name, text string) error { return os.WriteFile(s.Path(name), []byte(text), 0o700) }

// Hook writes a shell script, which runs in the hooks directory.
func (s *Site) Hook(name, script string) error {
	return s.Write("hooks/"+name, "#!/bin/sh\n"+script+"\n")
}

// Split is the migration from version 1 to version 2, with more keys for its cutover.
func (s *Site) Split(cutover ...string) string {
	return fmt.Sprintf(`name: cities
database: shop
steps:
  - split: {table: customers, into: cities, key: [zip], move: [city]}
cutover:
  %s
`, strings.Join(append([]string{fmt.Sprintf("trap: {group: shop, upstream: %q, drain: 5s}", s.V2.URL)}, cutover...), "\n  "))
}

// Refit starts the binary. Its logs are kept if there is no writer for them.
func (s *Site) Refit(ctx context.Context, logs io.Writer, args ...string) (*rig.Process, error) {
	p, err := rig.Refit(ctx, s.Binary, s.DB.Server.URL("", s.DB.Name), logs, args...)
	if err == nil {
		s.Processes = append(s.Processes, p)
	}
	return p, err
}

// Configure writes refit.yaml.
func (s *Site) Configure(more string) error {
	return s.Write("refit.yaml", "state_dir: state\nhooks_dir: hooks\nmigrations_dir: migrations\nnats: "+s.NATS+"\ndatabases:\n  shop: ${DATABASE_URL}\n"+more)
}

// Serve starts a daemon, and returns when it is ready.
func (s *Site) Serve(ctx context.Context) (*rig.Process, error) {
	p, err := s.Refit(ctx, nil, "serve", "--config", s.Path("refit.yaml"))
	if err != nil {
		return nil, err
	}
	return p, p.AwaitLog(ctx, `"message":"ready"`)
}

// AddProxy starts one more.
func (s *Site) AddProxy(ctx context.Context) (*Proxy, error) {
	port, err := rig.FreePort()
	if err != nil {
		return nil, err
	}
	p := &Proxy{Name: fmt.Sprint("proxy", len(s.Proxies)+1), URL: fmt.Sprint("http://127.0.0.1:", port)}
	s.Proxies = append(s.Proxies, p)
	err = s.Write(p.Name+".yaml", fmt.Sprintf(`name: %[1]s
listen: "127.0.0.1:%d"
upstream: %s
group: shop
state_dir: %[1]s
nats: %[4]s
health_path: /healthz
sessions: {cookie: sid, replay: ["POST /login", "POST /cart"], end: ["POST /checkout"]}
%s`, p.Name, port, s.V1.URL, s.ProxyNATS, s.ProxyExtra))
	if err == nil {
		err = s.StartProxy(ctx, p)
	}
	if err == nil {
		err = p.AwaitLog(ctx, `"message":"serving"`)
	}
	return p, err
}

// StartProxy returns when the proxy listens.
func (s *Site) StartProxy(ctx context.Context, p *Proxy) (err error) {
	if p.Process, err = s.Refit(ctx, nil, "proxy", "--config", s.Path(p.Name+".yaml")); err != nil {
		return err
	}
	return p.AwaitLog(ctx, `"message":"ready"`)
}

// Shop starts some clients for each proxy.
func (s *Site) Shop(each int) *Clients {
	var addresses []string
	for _, p := range s.Proxies {
		addresses = append(addresses, p.URL)
	}
	return Shop(s.DB, each, addresses...)
}

// Version is that of the app behind the proxy, or else the status of the answer.
func (p *Proxy) Version() string {
	response, err := (&http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}).Get(p.URL + "/version")
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode == http.StatusOK {
		return string(body)
	}
	return response.Status
}
