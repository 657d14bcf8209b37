package test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	nats "github.com/nats-io/nats-server/v2/server"

	"github.com/refit-db/refit/test/rig"
	"github.com/refit-db/refit/test/storefront"
)

// site is a storefront under test.
type site struct {
	*shop
	*storefront.Site
	daemon *rig.Process
}

func newSite(s *shop, customers int) *site {
	front, err := storefront.NewSite(s.Context(), binary, s.TempDir(), s.db, customers)
	s.must(err)
	s.Cleanup(func() {
		front.Close()
		for _, p := range front.Processes {
			if said := p.Stdout() + p.Stderr(); strings.Contains(said, storefront.Password) || strings.Contains(said, clusterToken) {
				s.Errorf("a secret is in the logs:\n%s", said)
			} else if s.Failed() && strings.Contains(said, `"message":"ready"`) {
				s.Log(said)
			}
		}
	})
	return &site{shop: s, Site: front}
}

// onOne is for a test in which the kind of server plays no part.
func onOne(t *testing.T, test func(*shop)) {
	t.Parallel()
	test(newShop(t, servers[1]))
}

func (s *site) serve() *rig.Process {
	s.Helper()
	var err error
	s.daemon, err = s.Serve(s.Context())
	s.must(err)
	return s.daemon
}

// open starts the daemon and some proxies.
func (s *site) open(proxies int) {
	s.Helper()
	s.must(s.Configure(""))
	s.serve()
	s.addProxies(proxies)
}

func (s *site) addProxies(n int) {
	s.Helper()
	for range n {
		_, err := s.AddProxy(s.Context())
		s.must(err)
	}
}

func (s *site) begin(args ...string) *rig.Process {
	s.Helper()
	p, err := s.Refit(s.Context(), nil, append(args, "--config", s.Path("refit.yaml"))...)
	s.must(err)
	return p
}

// cli runs a command with the daemon's config.
func (s *site) cli(exit int, args ...string) string {
	s.Helper()
	return s.ends(s.begin(args...), exit)
}

func (s *site) submit(name, text string) {
	s.Helper()
	s.must(s.Write(name+".yaml", s.db.Spell(text)))
	s.cli(0, "submit", s.Path(name+".yaml"))
}

// awaitJob polls by name, through whatever keeps the daemon from answering.
func (s *site) awaitJob(name, what string, holds func(status) bool) (now status) {
	s.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		p := s.begin("status", name, "--json")
		if now = (status{}); p.Wait() == 0 && json.Unmarshal([]byte(p.Stdout()), &now) == nil && holds(now) {
			return now
		}
		if time.Now().After(deadline) {
			s.Fatalf("still waiting for %s of %s; status is %+v %s", what, name, now, p.Stderr())
		}
	}
}

func (s *site) awaitQueue(name, state string) status {
	s.Helper()
	return s.awaitJob(name, state, func(now status) bool { return now.Queue == state })
}

// stalling is a hook that says that it has begun, and waits to be let go.
func (s *site) stalling(name string) {
	s.must(s.Hook(name, fmt.Sprintf("echo ran >> %[1]s.log; until [ -e %[1]s.go ]; do sleep 0.05; done", name)))
}

func (s *site) runs(hook string) int {
	log, _ := os.ReadFile(s.Path("hooks/" + hook + ".log"))
	return strings.Count(string(log), "\n")
}

func (s *site) awaitHook(hook string) {
	s.Helper()
	s.eventually("the hook "+hook, func() bool { return s.runs(hook) > 0 })
}

func (s *site) letGo(hook string) { s.must(s.Write("hooks/"+hook+".go", "")) }

func (s *site) eventually(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatal("still waiting for", what)
		}
	}
}

// serves returns once each proxy has answered.
func (s *site) serves(version string, proxies ...*storefront.Proxy) {
	s.Helper()
	for _, p := range proxies {
		if got := p.Version(); got != version {
			s.Errorf("%s answers %s, want %s", p.Name, got, version)
		}
	}
}

// unharmed stops the clients, once they have gone on for a while.
func (s *site) unharmed(clients *storefront.Clients) {
	s.Helper()
	want := clients.Tally().Requests + 60
	s.eventually("more requests", func() bool { return clients.Tally().Requests >= want })
	tally, err := clients.Stop(s.Context())
	if s.must(err); tally.Failed+tally.SessionsLost+tally.OrdersWrong > 0 || tally.Orders == 0 {
		s.Errorf("the clients have seen %+v", tally)
	}
}

func kill(p *rig.Process) {
	p.Signal(os.Kill)
	p.Wait()
}

const clusterToken = "token-of-the-cluster"

// node is a NATS server of the test's own.
type node struct {
	*nats.Server
	options *nats.Options
}

func (n *node) start(t testing.TB) {
	var err error
	if n.Server, err = nats.NewServer(n.options.Clone()); err != nil {
		t.Fatal(err)
	}
	if n.Start(); !n.ReadyForConnections(patience) {
		t.Fatal("NATS has not started")
	}
}

func (n *node) stop() {
	n.Shutdown()
	n.WaitForShutdown()
}

// cluster has the site use an external NATS.
func (s *site) cluster(size int) []*node {
	port := func() int {
		port, err := rig.FreePort()
		s.must(err)
		return port
	}
	var nodes []*node
	var urls []string
	var routes []*url.URL
	for i := range size {
		o := &nats.Options{ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: port(), JetStream: true, StoreDir: s.TempDir(), Authorization: clusterToken, NoSigs: true}
		if size > 1 {
			o.Cluster = nats.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port()}
			routes = append(routes, &url.URL{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", o.Cluster.Port)})
		}
		nodes, urls = append(nodes, &node{options: o}), append(urls, fmt.Sprint("nats://127.0.0.1:", o.Port))
	}
	for _, n := range nodes {
		n.options.Routes = routes
		n.start(s)
		s.Cleanup(n.stop)
	}
	s.NATS = fmt.Sprintf("{url: %q, token: %s}", strings.Join(urls, ","), clusterToken)
	s.ProxyNATS = s.NATS
	return nodes
}
