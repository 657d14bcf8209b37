// Package dashboard is the daemon's HTTP side: a page, the JSON API behind it, and the metrics.
// It asks the bus for everything, so any daemon shows the whole fleet.
package dashboard

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/durable"
	"github.com/refit-db/refit/internal/listener"
)

//go:embed page
var files embed.FS

// Serve listens until stop is called, if the config asks for that.
func Serve(settings *config.Daemon, b *bus.Bus, log zerolog.Logger) (stop func(), err error) {
	if settings.HTTP.Listen == "" {
		return func() {}, nil
	}
	a := &api{board: newBoard(b), log: log}
	if a.token, err = readToken(settings); err != nil {
		return nil, fmt.Errorf("the dashboard's token: %w", err)
	}
	page, _ := fs.Sub(files, "page") // it is embedded
	routes := a.routes()
	routes.Handle("GET /{$}", http.FileServerFS(page))
	routes.Handle("GET /assets/", http.StripPrefix("/assets", http.FileServerFS(page)))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if !b.Connected() {
			http.Error(w, "NATS does not answer", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	outer := http.NewServeMux()
	outer.Handle("/", hardened(http.NewCrossOriginProtection().Handler(routes)))
	return listener.Serve(settings.HTTP.Listen, settings.HTTP.TLS, outer, a.board.metrics())
}

func readToken(settings *config.Daemon) (token string, err error) {
	switch c := settings.HTTP; {
	case c.Token.Value != "":
		c.Token, err = c.Token.Expand()
		token = c.Token.Value
	case c.TokenFile != "":
		var data []byte
		data, err = os.ReadFile(c.TokenFile)
		token = strings.TrimSpace(string(data))
	default:
		token, err = durable.Token(filepath.Join(settings.StateDir, "http.token"))
	}
	if token == "" {
		return "", cmp.Or(err, errors.New("it is empty; give it a value, or leave it out to have one generated"))
	}
	return token, err
}

// hardened keeps the page out of frames, and lets it load and run nothing but its own files.
func hardened(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
