package sessiontrap

import (
	"container/list"
	"net/http"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/config"
)

// sessions is the records from which sessions are rebuilt. They hold passwords,
// so they live in this process's memory and nowhere else.
type sessions struct {
	log zerolog.Logger

	mu       sync.Mutex
	byCookie map[string]*session
	byAge    list.List // the least recently used first
	bytes    int
}

// session is guarded by sessions.mu.
type session struct {
	// cookies are the values that the client may send for it, and current the one that the upstream knows.
	cookies    []string
	current    string
	generation string
	// issued is the Set-Cookie line of the last replay, for a client that still sends an older value.
	issued string

	steps []step
	// torn means that a step is missing, so a replay would give a wrong session.
	torn  bool
	bytes int
	used  time.Time
	age   *list.Element

	replaying sync.Mutex
}

// visit is what one request means to its session.
type visit struct {
	recorded, ends bool
	body           []byte
	whole          bool

	session *session
	cookie  string // as the client sent it
}

func (all *sessions) find(cookie string, settings *config.Sessions) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.trim(settings)
	s := all.byCookie[cookie]
	if s != nil {
		s.used = time.Now()
		all.byAge.MoveToBack(s.age)
	}
	return s
}

// expire forgets the records that are too old, even if no request comes.
func (all *sessions) expire(settings *config.Sessions) { all.find("", settings) }

func (all *sessions) trim(settings *config.Sessions) {
	for all.byAge.Len() > 0 {
		oldest := all.byAge.Front().Value.(*session)
		if all.bytes <= settings.MaxBytes && time.Since(oldest.used) < settings.TTL {
			return
		}
		if all.bytes > settings.MaxBytes {
			all.log.Warn().Msg("sessions.max_bytes is reached, so the oldest sessions will not be rebuilt")
		}
		all.forget(oldest)
	}
}

func (all *sessions) forget(s *session) {
	if s.age == nil {
		return
	}
	for _, cookie := range s.cookies {
		if all.byCookie[cookie] == s {
			delete(all.byCookie, cookie)
		}
	}
	all.byAge.Remove(s.age)
	all.bytes, s.age, s.steps = all.bytes-s.bytes, nil, nil
}

// weigh counts a session's bytes again.
func (all *sessions) weigh(s *session) {
	const overhead = 400
	bytes := overhead + len(s.issued)
	for _, cookie := range s.cookies {
		bytes += len(cookie)
	}
	for _, step := range s.steps {
		bytes += overhead + step.bytes
	}
	all.bytes, s.bytes = all.bytes+bytes-s.bytes, bytes
}

// rename makes a value the current one. The earlier ones lead to it only if
// the client has not been told, since an application replaces a value to end its use.
func (all *sessions) rename(s *session, cookie string, keepEarlier bool) {
	const most = 4
	for len(s.cookies) > 0 && (!keepEarlier || len(s.cookies) >= most) {
		if all.byCookie[s.cookies[0]] == s {
			delete(all.byCookie, s.cookies[0])
		}
		s.cookies = s.cookies[1:]
	}
	if all.byCookie[cookie] != s {
		s.cookies, all.byCookie[cookie] = append(s.cookies, cookie), s
	}
	s.current = cookie
}

// arrive rebuilds the request's session if the upstream lacks it, and gives the
// request the cookie that the upstream knows.
func (all *sessions) arrive(r *http.Request, v *visit, to *upstream, settings *config.Sessions) error {
	if cookie, err := r.Cookie(settings.Cookie); err == nil {
		v.cookie = cookie.Value
	}
	if v.cookie == "" {
		return nil
	}
	if v.session = all.find(v.cookie, settings); v.session == nil {
		return nil
	}
	current, err := all.rebuild(r.Context(), v.session, to, settings)
	if err == nil && current != v.cookie {
		setCookie(r.Header, settings.Cookie, current)
	}
	return err
}

// depart records a request that the upstream has accepted.
func (all *sessions) depart(r *http.Request, response *http.Response, v *visit, from *upstream, settings *config.Sessions) {
	s, accepted := v.session, response.StatusCode < http.StatusBadRequest
	if s == nil && (!v.recorded || !accepted) {
		return
	}
	issued := issuedCookie(response, settings.Cookie)
	all.mu.Lock()
	defer all.mu.Unlock()
	if s == nil || s.age == nil {
		if s = all.begin(v, issued, from); s == nil {
			return
		}
	}
	switch {
	case issued == nil && s.current != v.cookie && s.issued != "":
		response.Header.Add("Set-Cookie", s.issued)
	case issued == nil:
	case issued.Value == "" || issued.MaxAge < 0 || (issued.MaxAge == 0 && !issued.Expires.IsZero() && issued.Expires.Before(time.Now())):
		all.forget(s)
		return
	case issued.Value != s.current:
		all.rename(s, issued.Value, false)
	}
	switch {
	case !accepted:
	case v.ends:
		s.steps, s.torn = nil, false
	case !v.recorded || s.torn:
	case !v.whole || len(s.steps) >= settings.MaxRequests:
		s.steps, s.torn = nil, true
		all.log.Warn().Msg("a session has too many or too large requests to record, and will not be rebuilt")
	default:
		s.steps = append(s.steps, newStep(r, v.body))
	}
	all.weigh(s)
	all.trim(settings)
}

// begin makes a record, unless the request has no cookie or another request has just made one.
func (all *sessions) begin(v *visit, issued *http.Cookie, from *upstream) *session {
	cookie := v.cookie
	if issued != nil {
		cookie = issued.Value
	}
	if cookie == "" || v.session != nil {
		return nil
	}
	s := all.byCookie[cookie]
	if s == nil {
		s = &session{generation: from.generation, used: time.Now()}
		s.age = all.byAge.PushBack(s)
		all.rename(s, cookie, false)
	}
	return s
}
