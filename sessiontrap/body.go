package sessiontrap

import (
	"bytes"
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	// smallBody is the most that is read before a request goes to the gate, so
	// that a slow client cannot keep one in flight. Only such a body can be recorded.
	smallBody = 64 << 10
	// spooledBody is the most that is read of a longer body during a hold.
	spooledBody = 1 << 20
	// slowClient is how long a head or a small body may take, and slowUpload each piece of a longer one.
	slowClient = 10 * time.Second
	slowUpload = time.Minute
)

// readSmall reads a body that is known to be small, or that is to be recorded.
// It reports whether that was all of it; either way r.Body still has all.
func readSmall(w http.ResponseWriter, r *http.Request, recorded bool) (body []byte, whole bool, err error) {
	if r.ContentLength == 0 {
		return nil, true, nil
	}
	if r.ContentLength > smallBody || (r.ContentLength < 0 && !recorded) {
		return nil, false, nil
	}
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(slowClient))
	if body, err = io.ReadAll(io.LimitReader(r.Body, smallBody+1)); err != nil {
		return nil, false, err
	}
	_ = control.SetReadDeadline(time.Time{})
	r.Header.Del("Expect")
	if len(body) > smallBody {
		r.Body = io.NopCloser(io.MultiReader(bytes.NewReader(body), r.Body))
		return nil, false, nil
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	return body, true, nil
}

// impatient gives up on an upload that has stalled.
type impatient struct {
	io.ReadCloser
	control *http.ResponseController
}

func (b impatient) Read(p []byte) (int, error) {
	_ = b.control.SetReadDeadline(time.Now().Add(slowUpload))
	n, err := b.ReadCloser.Read(p)
	if err == io.EOF {
		_ = b.control.SetReadDeadline(time.Time{})
	}
	return n, err
}

// spool reads a held request's body ahead, because the server notices that a
// client has gone only once it has read all that the client sent.
type spool struct {
	body io.ReadCloser
	done chan struct{}

	mu      sync.Mutex
	ahead   bytes.Buffer
	stopped bool
	err     error
}

func newSpool(body io.ReadCloser, grow func(bytes int)) *spool {
	s := &spool{body: body, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		piece := make([]byte, 8<<10)
		for more := true; more; {
			n, err := body.Read(piece)
			grow(n)
			s.mu.Lock()
			s.ahead.Write(piece[:n])
			s.err, more = err, err == nil && !s.stopped && s.ahead.Len() < spooledBody
			s.mu.Unlock()
		}
	}()
	return s
}

// stop ends the reading ahead, and returns the error that it has met.
func (s *spool) stop() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped = true; s.err == io.EOF { //nolint:errorlint // a reader returns it bare
		return nil
	}
	return s.err
}

func (s *spool) Read(p []byte) (int, error) {
	take := func() (int, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.ahead.Len() > 0 {
			return s.ahead.Read(p)
		}
		return 0, s.err
	}
	if n, err := take(); n > 0 || err != nil {
		return n, err
	}
	<-s.done
	if n, err := take(); n > 0 || err != nil {
		return n, err
	}
	return s.body.Read(p)
}

func (s *spool) Close() error { return nil }

// abandon ends a read that is still waiting, which must not outlive the handler.
func (s *spool) abandon(w http.ResponseWriter) {
	_ = s.stop()
	select {
	case <-s.done:
	default:
		_ = http.NewResponseController(w).SetReadDeadline(time.Now())
		<-s.done
	}
}
