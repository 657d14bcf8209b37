// Package listener serves the small HTTP endpoints of the daemon and the proxy, with their metrics.
package listener

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/refit-db/refit/config"
)

// Serve adds /metrics to some routes, and serves them until stop is called. With no address it does nothing.
func Serve(address string, secure config.TLS, routes *http.ServeMux, metrics prometheus.Collector) (stop func(), err error) {
	if address == "" {
		return func() {}, nil
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(metrics, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address under http.listen", err)
	}
	if secure.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(secure.Cert, secure.Key)
		if err != nil {
			_ = listener.Close()
			return nil, fmt.Errorf("http.tls: %w; check cert and key", err)
		}
		listener = tls.NewListener(listener, &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{certificate}})
	}
	// An abort may take as long as it needs; what net/http logs can quote requests.
	server := &http.Server{Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: 11 * time.Minute, IdleTimeout: time.Minute,
		MaxHeaderBytes: 16 << 10, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.Serve(listener) }() // it ends only by Close
	return func() { _ = server.Close() }, nil
}
