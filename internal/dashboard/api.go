package dashboard

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/bus"
)

type api struct {
	board *board
	token string
	log   zerolog.Logger
}

// problem is an error with its HTTP status.
type problem struct {
	code    int
	message string
}

func (p problem) Error() string { return p.message }

var (
	errNoToken    = problem{http.StatusUnauthorized, "this needs the token, as Authorization: Bearer TOKEN; it is http.token in the daemon's config, or in its state_dir"}
	errWrongToken = problem{http.StatusUnauthorized, "the token is wrong; it is http.token in the daemon's config, or in its state_dir"}
	errUnknown    = problem{http.StatusNotFound, "the daemons know no migration of that name"}
)

func (a *api) routes() *http.ServeMux {
	routes := http.NewServeMux()
	routes.Handle("GET /api/v1/migrations", endpoint(a, a.migrations))
	routes.Handle("GET /api/v1/migrations/{name}", endpoint(a, a.migration))
	routes.Handle("GET /api/v1/migrations/{name}/history", endpoint(a, a.history))
	routes.Handle("POST /api/v1/migrations/{name}/{action}", endpoint(a, a.act))
	routes.Handle("GET /api/v1/proxies", endpoint(a, func(*http.Request, bool) ([]proxy, error) { return a.board.reports() }))
	return routes
}

// endpoint tells answer whether the request has the token. That is never a cookie, so no other site can send it.
func endpoint[T any](a *api, answer func(r *http.Request, trusted bool) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		given := r.Header.Get("Authorization")
		trusted := subtle.ConstantTimeCompare([]byte(given), []byte("Bearer "+a.token)) == 1
		var result T
		err := error(errWrongToken)
		if trusted || !strings.HasPrefix(given, "Bearer ") { // another scheme is for a proxy in front
			result, err = answer(r, trusted)
		}
		w.Header().Set("Content-Type", "application/json")
		if err == nil {
			_ = json.NewEncoder(w).Encode(result) // the client may have gone
			return
		}
		code := http.StatusServiceUnavailable
		if known, ok := errors.AsType[problem](err); ok {
			code = known.code
		} else if _, refused := errors.AsType[*flowcontrol.Refusal](err); refused {
			code = http.StatusConflict
		}
		if code == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.WriteHeader(code)
		_ = json.NewEncoder(w).Encode(map[string]string{"error": err.Error()})
	}
}

func (a *api) migrations(_ *http.Request, trusted bool) ([]flowcontrol.Status, error) {
	all, err := a.board.statuses()
	all = append([]flowcontrol.Status{}, all...)
	for i := range all {
		if !trusted {
			all[i] = withoutRows(all[i])
		}
	}
	return all, err
}

// hidden stands for a text that may quote a row.
const hidden = "(shown with the token)"

// withoutRows leaves out the bad rows, and every message of a server, since those quote values.
func withoutRows(s flowcontrol.Status) flowcontrol.Status {
	cut := func(text string) string {
		if head, _, more := strings.Cut(text, ": "); more {
			return head + ": " + hidden
		}
		return text
	}
	s.BadRows, s.Waiting, s.Awaiting, s.Throttle.Reason = []flowcontrol.BadRow{}, cut(s.Waiting), cut(s.Awaiting), cut(s.Throttle.Reason)
	if s.Alarms = slices.Repeat([]string{hidden}, len(s.Alarms)); s.Failure != "" {
		s.Failure = hidden
	}
	if s.Throttle.Query != "" {
		s.Throttle.Query = hidden
	}
	return s
}

func (a *api) migration(r *http.Request, trusted bool) (flowcontrol.Status, error) {
	all, err := a.migrations(r, trusted)
	if err != nil {
		return flowcontrol.Status{}, err
	}
	if i := slices.IndexFunc(all, func(s flowcontrol.Status) bool { return s.Name == r.PathValue("name") }); i >= 0 {
		return all[i], nil
	}
	return flowcontrol.Status{}, errUnknown
}

func (a *api) history(r *http.Request, trusted bool) ([]bus.Event, error) {
	events := []bus.Event{}
	err := a.board.bus.History(r.Context(), r.PathValue("name"), func(e bus.Event) {
		if !trusted && e.Detail != "" {
			e.Detail = hidden
		}
		events = append(events, e)
	})
	return events, err
}

var actions = map[string]func(*flowcontrol.Remote, context.Context) error{
	"pause":   func(r *flowcontrol.Remote, ctx context.Context) error { _, err := r.Pause(ctx); return err },
	"resume":  func(r *flowcontrol.Remote, ctx context.Context) error { _, err := r.Resume(ctx); return err },
	"abort":   func(r *flowcontrol.Remote, ctx context.Context) error { _, err := r.Abort(ctx); return err },
	"cutover": (*flowcontrol.Remote).Allow,
	"revert":  (*flowcontrol.Remote).AskRevert,
}

func (a *api) act(r *http.Request, trusted bool) (flowcontrol.Status, error) {
	name, action := r.PathValue("name"), actions[r.PathValue("action")]
	if !trusted {
		return flowcontrol.Status{}, errNoToken
	}
	if action == nil {
		return flowcontrol.Status{}, problem{http.StatusNotFound, "the actions are pause, resume, cutover, abort and revert"}
	}
	remote, err := flowcontrol.FindRemote(r.Context(), a.board.bus, name)
	if _, unknown := errors.AsType[*flowcontrol.Refusal](err); unknown {
		err = errUnknown
	}
	if err != nil {
		return flowcontrol.Status{}, err
	}
	a.log.Info().Str("migration", name).Str("action", r.PathValue("action")).Str("from", r.RemoteAddr).Msg("asked through the API")
	defer a.board.forget(name)
	if err := action(remote, r.Context()); err != nil {
		return flowcontrol.Status{}, err
	}
	return remote.Status(r.Context())
}
