package sessiontrap

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/test/rig"
)

// patience only ends a test that hangs.
const patience = time.Minute

// stand is a proxy between a test's upstream and a real NATS, which it reaches over TLS.
type stand struct {
	testing.TB
	*Proxy
	dir, url string
	daemon   *config.Daemon
	group    *bus.Group
}

func (s *stand) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func serve(t testing.TB, handler http.HandlerFunc) string {
	server := httptest.NewUnstartedServer(handler)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetHTTP1(true)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(func() { _ = server.Config.Close() })
	return server.URL
}

func newStand(t *testing.T, upstream, settings string) *stand {
	t.Parallel()
	s := &stand{TB: t, dir: t.TempDir()}
	write := func(name, text string) string {
		s.must(os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
		return filepath.Join(s.dir, name)
	}
	s.must(rig.WriteCertificate(s.dir))
	port, err := rig.FreePort()
	s.must(err)
	s.daemon, err = config.LoadDaemon(write("refit.yaml", fmt.Sprintf("state_dir: .\nnats: {listen: %d, tls: {cert: cert.pem, key: key.pem}}", port)))
	s.must(err)
	host, err := bus.Host(s.daemon)
	s.must(err)
	t.Cleanup(host.Close)
	s.must(host.Prepare(t.Context()))
	s.group, err = host.Group("shop")
	s.must(err)
	t.Cleanup(s.group.Close)

	loaded, err := config.LoadProxy(write("proxy.yaml", fmt.Sprintf(
		"listen: 0\nupstream: %s\ngroup: shop\nstate_dir: .\nnats: {url: 'nats://127.0.0.1:%d', token_file: nats-proxy.token, tls: {ca: cert.pem}}\n%s", upstream, port, settings)))
	s.must(err)
	s.Proxy, err = Listen(loaded, zerolog.New(zerolog.NewTestWriter(t)))
	s.must(err)
	s.url = "http://" + s.Address()
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- s.Serve(ctx) }()
	t.Cleanup(func() {
		stop()
		s.must(<-served)
	})
	s.eventually(func() bool { return s.gate.view().upstream != nil })
	return s
}

func (s *stand) eventually(holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("still waiting, with the gate at %+v", s.gate.view())
		}
	}
}

func (s *stand) waiting(n int) {
	s.Helper()
	s.eventually(func() bool { return s.gate.view().waiting == n })
}

func (s *stand) tryHold(drain time.Duration) error {
	s.eventually(func() bool { return s.group.RollCall(s.Context()) == nil })
	return s.group.Hold(s.Context(), "test", time.Now().Add(patience), drain)
}

func (s *stand) hold() {
	s.Helper()
	s.must(s.tryHold(patience))
}

func (s *stand) release(upstream string) {
	s.Helper()
	s.must(s.group.Resolve(s.Context(), bus.Outcome{Upstream: upstream, Generation: upstream}))
}

type answer struct {
	status int
	header http.Header
	body   string
}

// send makes a request on a connection of its own. A failure has no status.
func (s *stand) send(ctx context.Context, route, cookie string, body io.Reader) <-chan answer {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(ctx, method, s.url+path, body)
	if s.must(err); cookie != "" {
		request.Header.Set("Cookie", cookie)
	}
	answered := make(chan answer, 1)
	go func() {
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		if err != nil {
			answered <- answer{body: err.Error()}
			return
		}
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		answered <- answer{response.StatusCode, response.Header, string(text)}
	}()
	return answered
}

func (s *stand) start(route, cookie, body string) <-chan answer {
	return s.send(s.Context(), route, cookie, strings.NewReader(body))
}

func (s *stand) expect(answered <-chan answer, status int, body string) answer {
	s.Helper()
	got := <-answered
	if got.status != status || !strings.Contains(got.body, body) || (status == http.StatusServiceUnavailable && got.header.Get("Retry-After") == "") {
		s.Errorf("got %d %.200q, want %d %q", got.status, got.body, status, body)
	}
	return got
}
