package metrics

import (
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
)

var (
	apiRefusals  = counter("api_refusals", "Requests without a valid token (401), or beyond its role (403).", "status")
	auditWaiting = gauge("audit_waiting_records", "Records of the audit log that wait for the disk.")
	auditLost    = counter("audit_lost_records", "Records of the audit log that found no room to wait.")
)

// access collects what the API knows of its callers.
type access struct {
	unauthorized, forbidden atomic.Uint64
	auditBacklog            func() (waiting int, lost uint64)
}

// Describe sends nothing, as collector describes all families.
func (*access) Describe(chan<- *prometheus.Desc) {}

func (a *access) Collect(out chan<- prometheus.Metric) {
	add(out, apiRefusals, a.unauthorized.Load(), "401")
	add(out, apiRefusals, a.forbidden.Load(), "403")
	if a.auditBacklog != nil {
		waiting, lost := a.auditBacklog()
		add(out, auditWaiting, waiting)
		add(out, auditLost, lost)
	}
}

// CountRefusal notes a request that was answered with 401 or 403.
func (m *Metrics) CountRefusal(status int) {
	if status == http.StatusForbidden {
		m.access.forbidden.Add(1)
	} else {
		m.access.unauthorized.Add(1)
	}
}

// WatchAudit names the source of the audit log's metrics. It comes before the first scrape.
func (m *Metrics) WatchAudit(backlog func() (waiting int, lost uint64)) {
	m.access.auditBacklog = backlog
}
