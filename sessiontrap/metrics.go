package sessiontrap

import (
	"github.com/prometheus/client_golang/prometheus"
)

// metrics is the proxy's counters, and its gate at the moment of a scrape.
type metrics struct {
	requests, upstreamErrors prometheus.Counter
	refused                  *prometheus.CounterVec
	held                     prometheus.Histogram
	gauges                   []prometheus.Collector
}

// refusals labels why the gate turns a request away.
var refusals = map[error]string{errFull: "full", errTooLong: "too_long", errUnsure: "unsure"}

func (p *Proxy) newMetrics(group string) *metrics {
	opts := func(name, help string) prometheus.Opts {
		return prometheus.Opts{Name: "refit_proxy_" + name, Help: help, ConstLabels: prometheus.Labels{"group": group}}
	}
	gauge := func(name, help string, value func(view) int) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts(opts(name, help)), func() float64 { return float64(value(p.gate.view())) })
	}
	one := map[bool]int{true: 1}
	m := &metrics{
		requests:       prometheus.NewCounter(prometheus.CounterOpts(opts("requests_total", "Requests that have come, but for health checks."))),
		upstreamErrors: prometheus.NewCounter(prometheus.CounterOpts(opts("upstream_errors_total", "Requests that the upstream did not answer."))),
		refused:        prometheus.NewCounterVec(prometheus.CounterOpts(opts("refused_total", "Requests that got 503 from the proxy.")), []string{"reason"}),
		held: prometheus.NewHistogram(prometheus.HistogramOpts{Name: "refit_proxy_held_seconds", Help: "How long held requests have waited.",
			ConstLabels: prometheus.Labels{"group": group}, Buckets: []float64{0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30}}),
		gauges: []prometheus.Collector{
			gauge("held_requests", "Requests that are waiting now.", func(v view) int { return v.waiting }),
			gauge("in_flight_requests", "Requests that a drain would wait for.", func(v view) int { return v.inFlight }),
			gauge("holding", "1 while new requests wait.", func(v view) int { return one[v.upstream == nil && !v.refusing] }),
			gauge("unsure", "1 while it does not know the right upstream.", func(v view) int { return one[v.refusing || !p.informed.Load()] }),
			gauge("nats_connected", "1 while it can be held.", func(view) int { return one[p.bus != nil && p.bus.Connected()] }),
		},
	}
	for _, reason := range refusals {
		m.refused.WithLabelValues(reason)
	}
	return m
}

// Metrics is for a Prometheus registry.
func (p *Proxy) Metrics() prometheus.Collector {
	return prometheus.CollectorFunc(func(into chan<- prometheus.Metric) {
		m := p.metrics
		for _, c := range append([]prometheus.Collector{m.requests, m.upstreamErrors, m.refused, m.held}, m.gauges...) {
			c.Collect(into)
		}
	})
}
