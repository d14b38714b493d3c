// Package metrics gives a router's counters to Prometheus. It reads them at each scrape, so
// it costs nothing in between. It may import mgmt/router, mgmt/commit, mgmt/config and all below them.
package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"segue/internal/routing/protocol"
	"segue/mgmt/commit"
	"segue/mgmt/router"
)

const maxScrapes = 4 // at once

var writeTimes = prometheus.HistogramOpts{
	Name: "segue_write_seconds", Help: "A histogram of the time that writes through the API took, by HTTP status.",
	Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
}

// Metrics is the handler of /metrics.
type Metrics struct {
	http.Handler
	writes *prometheus.HistogramVec
	access *access
}

// New returns the metrics of a router.
func New(r *router.Router, manager *commit.Manager) *Metrics {
	writes := prometheus.NewHistogramVec(writeTimes, []string{"status"})
	registry, callers := prometheus.NewRegistry(), new(access)
	registry.MustRegister(callers)
	registry.MustRegister(writes, collector{r, manager}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &Metrics{promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}), writes,
		callers}
}

// CountWrite notes a write that the API has answered.
func (m *Metrics) CountWrite(status int, took time.Duration) {
	m.writes.WithLabelValues(strconv.Itoa(status)).Observe(took.Seconds())
}

// family is a metric, whatever the values of its labels.
type family struct {
	*prometheus.Desc
	kind       prometheus.ValueType
	name, help string
	labels     []string
}

// families holds all that counter and gauge have made.
var families []*family

func newFamily(m *protocol.Metric) *family {
	kind, name := prometheus.GaugeValue, "segue_"+m.Name
	if m.Counter {
		kind, name = prometheus.CounterValue, name+"_total"
	}
	return &family{prometheus.NewDesc(name, m.Help, m.Labels, nil), kind, name, m.Help, m.Labels}
}

func addFamily(m *protocol.Metric) *family {
	families = append(families, newFamily(m))
	return families[len(families)-1]
}

func counter(name, help string, labels ...string) *family {
	return addFamily(&protocol.Metric{Name: name, Help: help, Labels: labels, Counter: true})
}

func gauge(name, help string, labels ...string) *family {
	return addFamily(&protocol.Metric{Name: name, Help: help, Labels: labels})
}

// scrape takes the samples of one request.
type scrape chan<- prometheus.Metric

func add[N int | int64 | uint64 | float64](out scrape, f *family, value N, labels ...string) {
	out <- prometheus.MustNewConstMetric(f.Desc, f.kind, float64(value), labels...)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
