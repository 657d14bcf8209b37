package sessiontrap

import (
	"crypto/rand"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// diary is an application whose session is the list of its posts. A login gives it a new cookie.
func diary(t testing.TB) string {
	var mu sync.Mutex
	sessions := map[string]string{}
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		body, _ := io.ReadAll(r.Body)
		id, theme := "", "none"
		if cookie, err := r.Cookie("sid"); err == nil {
			id = cookie.Value
		}
		if cookie, err := r.Cookie("theme"); err == nil {
			theme = cookie.Value
		}
		entries, known := sessions[id]
		switch {
		case r.URL.Path == "/login":
			delete(sessions, id)
			id = rand.Text()
			http.SetCookie(w, &http.Cookie{Name: "sid", Value: id, HttpOnly: true})
		case !known:
			http.Error(w, "log in", http.StatusUnauthorized)
			return
		case string(body) == "invalid":
			http.Error(w, "invalid", http.StatusBadRequest)
			return
		}
		if r.Method == http.MethodPost {
			entries += fmt.Sprintf("%s:%.9s ", r.URL.Path, body)
		}
		sessions[id] = entries
		fmt.Fprintf(w, "[%s] %s", entries, theme)
	})
}

const recording = "sessions: {cookie: sid, replay: [POST /login, POST /cart], end: [POST /logout], max_requests: 4"

func cookieOf(a answer) string {
	cookie, _, _ := strings.Cut(a.header.Get("Set-Cookie"), ";")
	return cookie
}

func (s *stand) post(cookie string, posts ...string) string {
	for _, post := range posts {
		path, body, _ := strings.Cut(post, " ")
		if issued := cookieOf(<-s.start("POST "+path, cookie, body)); issued != "" {
			cookie = issued
		}
	}
	return cookie
}

func (s *stand) upgrade() {
	s.hold()
	s.release(diary(s))
}

func TestOnlyAcceptedRequestsOfTheRoutesAreReplayed(t *testing.T) {
	s := newStand(t, diary(t), recording+"}")
	cookie := s.post("", "/login hunter2", "/cart a", "/pay once", "/cart invalid", "/login again", "/cart b")
	const want = "[/login:hunter2 /cart:a /login:again /cart:b ] dark"
	s.upgrade()
	one, other := s.start("GET /", "theme=dark; "+cookie, ""), s.start("GET /", cookie+"; theme=dark", "")
	first := s.expect(one, http.StatusOK, want)
	s.expect(other, http.StatusOK, want)
	if !strings.HasSuffix(first.header.Get("Set-Cookie"), "; HttpOnly") || cookieOf(first) == cookie {
		t.Errorf("the client is told %q", first.header.Get("Set-Cookie"))
	}
	s.upgrade()
	for _, cookie := range []string{cookie, cookieOf(first)} {
		s.expect(s.start("GET /", cookie+"; theme=dark", ""), http.StatusOK, want)
	}

	s.must(filepath.WalkDir(s.dir, func(path string, _ fs.DirEntry, _ error) error {
		if data, _ := os.ReadFile(path); strings.Contains(string(data), "hunter2") || strings.Contains(string(data), cookie[4:]) {
			t.Errorf("%s has a session's secrets", path)
		}
		return nil
	}))
}

func TestSessionThatEndedOrOverflowedIsNotRebuilt(t *testing.T) {
	s := newStand(t, diary(t), recording+"}")
	replaced := s.post("", "/login")
	s.post(replaced, "/login")
	cookies := []string{
		replaced,
		s.post("", "/login", "/logout"),
		s.post("", "/login", "/cart 1", "/cart 2", "/cart 3", "/cart 4", "/cart 5"),
		s.post("", "/login", "/cart "+strings.Repeat("x", smallBody+1), "/cart 2"),
	}
	s.upgrade()
	for _, cookie := range cookies {
		s.expect(s.start("GET /", cookie, ""), http.StatusUnauthorized, "")
	}
}

func TestRecordsAreBoundedInBytes(t *testing.T) {
	s := newStand(t, diary(t), recording+", max_bytes: 20kB}")
	oldest, newest := s.post("", "/login"), ""
	for range 30 {
		newest = s.post("", "/login")
	}
	s.upgrade()
	s.expect(s.start("GET /", oldest, ""), http.StatusUnauthorized, "")
	s.expect(s.start("GET /", newest, ""), http.StatusOK, "")
}

func TestRecordsExpireWithoutTraffic(t *testing.T) {
	s := newStand(t, diary(t), recording+", ttl: 200ms}")
	cookie := s.post("", "/login")
	s.eventually(func() bool {
		s.sessions.mu.Lock()
		defer s.sessions.mu.Unlock()
		return len(s.sessions.byCookie)+s.sessions.bytes == 0
	})
	s.upgrade()
	s.expect(s.start("GET /", cookie, ""), http.StatusUnauthorized, "")
}

func TestCookieThatBothVersionsIssueMixesNoSessions(t *testing.T) {
	counting := func() string {
		var users sync.Map
		var last atomic.Int64
		return serve(t, func(w http.ResponseWriter, r *http.Request) {
			if name, _ := io.ReadAll(r.Body); len(name) > 0 {
				id := fmt.Sprint("sid=", last.Add(1))
				users.Store(id, string(name))
				w.Header().Set("Set-Cookie", id)
			}
			name, _ := users.Load(r.Header.Get("Cookie"))
			fmt.Fprint(w, name)
		})
	}
	s := newStand(t, counting(), recording+"}")
	first, second := s.post("", "/login first"), s.post("", "/login second")
	s.hold()
	s.release(counting())
	for range 2 {
		s.expect(s.start("GET /", second, ""), http.StatusOK, "second")
		s.expect(s.start("GET /", first, ""), http.StatusOK, "first")
	}
}
