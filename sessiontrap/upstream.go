package sessiontrap

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/refit-db/refit/config"
)

// upstream is one version of the application, and the connections to it.
type upstream struct {
	address    string
	url        *url.URL
	generation string
	h2c        bool
	// The transports of HTTP/1 or TLS, and of h2c. Those that are fresh never use
	// a connection twice, so they have no cause to send a request twice.
	pooled, fresh [2]*http.Transport
}

func newUpstream(address, generation string) (*upstream, error) {
	parsed, err := config.ParseUpstream(address)
	if err != nil {
		return nil, err
	}
	u := &upstream{address: address, url: parsed, generation: generation, h2c: parsed.Scheme == "h2c"}
	if u.h2c {
		parsed.Scheme = "http"
	}
	for i := range u.pooled {
		var protocols http.Protocols
		protocols.SetHTTP1(i == 0)
		protocols.SetHTTP2(i == 0)
		protocols.SetUnencryptedHTTP2(i == 1)
		u.pooled[i] = &http.Transport{
			Protocols: &protocols, DialContext: (&net.Dialer{Timeout: 5 * time.Second}).DialContext, DisableCompression: true,
			MaxIdleConnsPerHost: 1024, IdleConnTimeout: time.Minute, TLSHandshakeTimeout: 10 * time.Second, ExpectContinueTimeout: time.Second,
		}
		u.fresh[i] = u.pooled[i].Clone()
		u.fresh[i].DisableKeepAlives = true
	}
	return u, nil
}

func isGRPC(header http.Header) bool {
	kind := header.Get("Content-Type")
	return kind == "application/grpc" || strings.HasPrefix(kind, "application/grpc+")
}

func (u *upstream) send(r *http.Request, once bool) (*http.Response, error) {
	kind := 0
	if u.h2c || (u.url.Scheme == "http" && isGRPC(r.Header)) {
		kind = 1
	}
	r.URL.Scheme, r.URL.Host = u.url.Scheme, u.url.Host
	if once {
		return u.fresh[kind].RoundTrip(r)
	}
	return u.pooled[kind].RoundTrip(r)
}

func (u *upstream) closeIdle() {
	for _, transport := range u.pooled {
		transport.CloseIdleConnections()
	}
}

// healthy asks the health path, or with none tries to connect.
func (u *upstream) healthy(ctx context.Context, path string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if path == "" {
		address := u.url.Host
		if u.url.Port() == "" {
			address = net.JoinHostPort(u.url.Hostname(), u.url.Scheme)
		}
		conn, err := u.pooled[0].DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, u.url.String()+path, nil)
	if err != nil {
		return err
	}
	response, err := u.send(request, true)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("%s answers %d", path, response.StatusCode)
	}
	return nil
}
