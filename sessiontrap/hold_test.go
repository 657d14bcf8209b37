package sessiontrap

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/test/rig"
)

// witness is an upstream that notes each whole request, and the most that it has had at once.
type witness struct {
	mu         sync.Mutex
	seen       []string
	busy, most int
}

func (w *witness) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	w.mu.Lock()
	w.busy, w.most = w.busy+1, max(w.most, w.busy+1)
	w.mu.Unlock()
	if time.Sleep(time.Millisecond); strings.HasSuffix(r.URL.Path, "0") { // so that it could be overtaken
		time.Sleep(20 * time.Millisecond)
	}
	w.mu.Lock()
	if w.busy--; err == nil {
		w.seen = append(w.seen, r.URL.Path)
	}
	w.mu.Unlock()
	fmt.Fprintf(out, "%d bytes", len(body))
}

func (w *witness) saw(prefix string) []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.seen), func(path string) bool { return !strings.HasPrefix(path, prefix) })
}

func TestHeldRequestsGoOnceAndInOrderToTheNewUpstream(t *testing.T) {
	var old, fresh witness
	s := newStand(t, serve(t, old.ServeHTTP), "hold: {release_window: 2}\nsessions: {cookie: sid}")
	s.hold()
	var answers []<-chan answer
	want := map[string][]string{}
	for n := range 100 {
		session := fmt.Sprint(n / 10)
		path := fmt.Sprintf("/%s/%d", session, n)
		answers, want[session] = append(answers, s.start("POST "+path, "sid="+session, "abc")), append(want[session], path)
		s.waiting(n + 1)
	}
	s.release(serve(t, fresh.ServeHTTP))
	for _, answered := range answers {
		s.expect(answered, http.StatusOK, "3 bytes")
	}
	for session, paths := range want {
		if got := fresh.saw("/" + session + "/"); !slices.Equal(got, paths) {
			t.Errorf("got %v, want %v", got, paths)
		}
	}
	if len(old.saw("/")) > 0 || fresh.most >= 10 {
		t.Errorf("the old upstream has had %v, and the new one %d at once", old.saw("/"), fresh.most)
	}
}

func TestHeldRequestIsNotSentAgainWhenTheUpstreamHangsUp(t *testing.T) {
	var seen atomic.Int32
	s := newStand(t, serve(t, func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/fatal" {
			seen.Add(1)
			panic(http.ErrAbortHandler)
		}
	}), "")
	s.hold()
	first := s.start("GET /", "a=1", "") // would leave a connection to use again
	s.waiting(1)
	fatal := s.start("GET /fatal", "a=1", "")
	s.waiting(2)
	s.release("")
	s.expect(first, http.StatusOK, "")
	if s.expect(fatal, http.StatusBadGateway, ""); seen.Load() != 1 {
		t.Errorf("it was sent %d times", seen.Load())
	}
}

func TestClientThatHasGoneIsDropped(t *testing.T) {
	var upstream witness
	s := newStand(t, serve(t, upstream.ServeHTTP), "")
	s.hold()
	ctx, leave := context.WithCancel(t.Context())
	for _, body := range []io.Reader{nil, strings.NewReader("small"), strings.NewReader(strings.Repeat("x", 200<<10)), io.MultiReader(strings.NewReader("chunked"))} {
		s.send(ctx, "POST /gone", "", body)
	}
	stays := s.send(t.Context(), "POST /stays", "", io.MultiReader(strings.NewReader(strings.Repeat("x", 3<<20))))
	s.waiting(5)
	leave()
	s.waiting(1)
	s.release("")
	if s.expect(stays, http.StatusOK, "3145728 bytes"); len(upstream.saw("/gone")) > 0 {
		t.Error("a request was forwarded for a client that had gone")
	}
}

func TestHoldIsBoundedInCountBytesAndTime(t *testing.T) {
	var upstream witness
	s := newStand(t, serve(t, upstream.ServeHTTP), "hold: {max_requests: 2, max_bytes: 50kB, max_wait: 4s}")
	s.hold()
	s.expect(s.start("POST /", "", strings.Repeat("x", 60<<10)), http.StatusServiceUnavailable, "too many")
	s.expect(s.start("POST /", "", strings.Repeat("x", 70<<10)), http.StatusServiceUnavailable, "too many")
	a, b := s.start("GET /", "", ""), s.start("GET /", "", "")
	s.waiting(2)
	s.expect(s.start("GET /", "", ""), http.StatusServiceUnavailable, "too many")
	s.expect(a, http.StatusServiceUnavailable, "too long")
	s.expect(b, http.StatusServiceUnavailable, "too long")
	s.release("")
	if s.expect(s.start("GET /after", "", ""), http.StatusOK, ""); len(upstream.saw("/")) != 1 {
		t.Errorf("the upstream has had %v", upstream.saw("/"))
	}
}

func TestDrainWaitsForAnswersAndNotForStreamsOrHealthChecks(t *testing.T) {
	arrived, finish := make(chan struct{}), make(chan struct{})
	s := newStand(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch arrived <- struct{}{}; r.URL.Path {
		case "/slow":
			<-finish
			return
		case "/events":
			w.Header().Set("Content-Type", "text/event-stream")
			fallthrough
		case "/download":
			_ = http.NewResponseController(w).Flush()
		}
		<-r.Context().Done()
	}), "health_path: /healthz\nstreams: [GET /poll/*]")
	for _, route := range []string{"GET /events", "GET /download", "GET /poll/7", "GET /healthz"} {
		s.start(route, "", "")
		<-arrived
	}
	slow := s.start("GET /slow", "", "")
	<-arrived
	if err := s.tryHold(1500 * time.Millisecond); err == nil {
		t.Error("a hold was confirmed with a request in flight")
	}
	s.release("")
	close(finish)
	s.expect(slow, http.StatusOK, "")
	s.hold()
	s.expect(s.start("GET /healthz", "", ""), http.StatusOK, "holding")
}

func TestReleaseWaitsForTheNewUpstreamsHealth(t *testing.T) {
	var asked atomic.Int32
	s := newStand(t, serve(t, http.NotFound), "health_path: /healthz")
	s.hold()
	held := s.start("GET /", "", "")
	s.waiting(1)
	s.release(serve(t, func(w http.ResponseWriter, r *http.Request) {
		if (r.URL.Path == "/healthz" && asked.Add(1) < 5) || asked.Load() < 5 {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	s.expect(held, http.StatusOK, "")
}

func TestMalformedMessagesChangeNothing(t *testing.T) {
	s := newStand(t, serve(t, func(http.ResponseWriter, *http.Request) {}), "")
	token, err := os.ReadFile(bus.Reach(s.daemon).TokenFile)
	s.must(err)
	conn, err := nats.Connect(bus.Reach(s.daemon).URL.Value, nats.Token(strings.TrimSpace(string(token))), nats.RootCAs(s.daemon.NATS.TLS.Cert))
	s.must(err)
	defer conn.Close()
	litter := func() {
		for _, subject := range []string{"refit.call.shop", "refit.report.shop", "refit.group.shop.order", "refit.group.shop.proxy.x"} {
			for _, message := range []string{"", "{", "null", "{}", `{"refit_format": 1}`, `{"refit_format": 1, "body": []}`, "\xff\x00"} {
				s.must(conn.Publish(subject, []byte(message)))
			}
		}
		s.must(conn.Flush())
	}
	litter()
	s.hold()
	held := s.start("GET /", "", "")
	s.waiting(1)
	litter()
	if _, reports, err := s.group.Survey(t.Context()); err != nil || len(reports) != 1 || reports[0].State != bus.Held {
		t.Errorf("the reports are %+v, %v", reports, err)
	}
	s.eventually(func() bool { return s.group.Resolve(t.Context(), bus.Outcome{}) == nil })
	s.expect(held, http.StatusOK, "")
}

func TestReleaseWaitsForAnUpstreamThatIsRestarting(t *testing.T) {
	port, err := rig.FreePort()
	address := fmt.Sprint("127.0.0.1:", port)
	s := newStand(t, "http://"+address, "")
	s.must(err)
	s.hold()
	held := s.start("GET /", "", "")
	s.waiting(1)
	s.release("")
	if err := s.group.AwaitOpen(s.Context(), 200*time.Millisecond); err == nil {
		t.Error("the proxy serves, though nothing listens")
	}
	server := &http.Server{Addr: address, Handler: http.NotFoundHandler(), ReadHeaderTimeout: patience}
	defer server.Close()
	go func() { _ = server.ListenAndServe() }()
	s.expect(held, http.StatusNotFound, "")
}
