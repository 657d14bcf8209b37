package sessiontrap

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/refit-db/refit/config"
)

// replayHeader tells the application that it has seen a request before.
const replayHeader = "Refit-Replay"

// step is a recorded request.
type step struct {
	method, host string
	url          url.URL
	header       http.Header
	body         []byte
	bytes        int
}

func newStep(r *http.Request, body []byte) step {
	return step{method: r.Method, host: r.Host, url: *r.URL, header: r.Header.Clone(), body: body, bytes: headSize(r) + cap(body)}
}

// rebuild replays a session on an upstream that has not seen it, and returns
// its cookie there. It happens at the session's first request, so the pause
// does not grow with the number of sessions.
func (all *sessions) rebuild(ctx context.Context, s *session, to *upstream, settings *config.Sessions) (cookie string, err error) {
	s.replaying.Lock()
	defer s.replaying.Unlock()
	all.mu.Lock()
	steps, cookie, stale := s.steps, s.current, s.generation != to.generation
	all.mu.Unlock()
	if !stale {
		return cookie, nil
	}

	// It goes on if the client leaves, since half a replay cannot be taken up again.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	var issued *http.Cookie
	for n, step := range steps {
		response, err := step.replay(ctx, to, settings.Cookie, issued)
		if err != nil {
			return "", fmt.Errorf("replay a session: %w", err)
		}
		if response.StatusCode >= http.StatusBadRequest {
			all.log.Warn().Int("step", n+1).Int("status", response.StatusCode).Msg("the new version refuses a recorded request, so its session is lost")
			steps, issued = nil, nil
			break
		}
		if fresh := issuedCookie(response, settings.Cookie); fresh != nil {
			issued = fresh
		}
	}

	all.mu.Lock()
	defer all.mu.Unlock()
	if s.generation = to.generation; s.age == nil {
		return s.current, nil
	}
	switch s.steps = steps; {
	case issued == nil:
	case all.byCookie[issued.Value] != nil && all.byCookie[issued.Value] != s:
		// The old version gave that value to another client, so this one must keep its own.
		s.issued, s.current = "", issued.Value
	default:
		s.issued = issued.Raw
		all.rename(s, issued.Value, true)
	}
	all.weigh(s)
	return s.current, nil
}

// replay sends a step with the cookie that the replay has got so far, or else as it was.
func (s step) replay(ctx context.Context, to *upstream, name string, cookie *http.Cookie) (*http.Response, error) {
	request := (&http.Request{Method: s.method, URL: &s.url, Host: s.host, Header: s.header.Clone(), ContentLength: int64(len(s.body))}).WithContext(ctx)
	if len(s.body) > 0 {
		request.Body = io.NopCloser(bytes.NewReader(s.body))
	}
	if request.Header.Set(replayHeader, "1"); cookie != nil {
		setCookie(request.Header, name, cookie.Value)
	}
	response, err := to.send(request, true)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, io.LimitReader(response.Body, 1<<20))
	return response, err
}

// issuedCookie returns the last cookie of a name that a response sets.
func issuedCookie(response *http.Response, name string) (issued *http.Cookie) {
	for _, cookie := range response.Cookies() {
		if cookie.Name == name {
			issued = cookie
		}
	}
	return issued
}

// setCookie leaves the other cookies as they were written.
func setCookie(header http.Header, name, value string) {
	pairs := []string{name + "=" + value}
	for pair := range strings.SplitSeq(strings.Join(header["Cookie"], ";"), ";") {
		if pair = strings.TrimSpace(pair); pair != "" && !strings.HasPrefix(pair, name+"=") {
			pairs = append(pairs, pair)
		}
	}
	header.Set("Cookie", strings.Join(pairs, "; "))
}
