package isisd

import (
	"segue/internal/routing/igp"
	"segue/internal/routing/isis"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/protocol"
)

var families protocol.Metrics

var (
	metricNeighbors = families.Gauge("isis_neighbors",
		"IS-IS neighbors of an interface, by state.", "interface", "state")
	metricConverged  = families.Gauge("isis_converged", "1 once IS-IS has had all its routes since it started.")
	metricRestarting = families.Gauge("isis_restarting", "1 during a graceful restart.")
	metricOverload   = families.Gauge("isis_overload", "1 while the router sets the overload bit.")
	metricProblems   = families.Gauge("isis_problems",
		"Interfaces with a refused or stuck neighbor, and other problems.")
	metricDatabase    = families.Gauge("isis_database_lsps", "LSPs in the databases of both levels.")
	metricRoutes      = families.Gauge("isis_routes", "Routes that IS-IS has calculated.")
	metricUnreachable = families.Gauge("isis_unreachable_prefixes",
		"Prefixes that the router announces as unreachable.")
	metricPackets = families.Counter("isis_packets", "IS-IS PDUs.", "direction", "type")
	metricLSPs    = families.Counter("isis_lsps", "LSPs originated, received, retransmitted and purged.", "event")
	metricErrors  = families.Counter("isis_errors", "PDUs and TLVs that IS-IS refused.", "cause")
	metricChanges = families.Counter("isis_neighbor_changes", "Adjacencies that have come up or gone down.")
	metricRuns    = families.Counter("isis_spf_runs", "Route calculations that more than prefixes called for.")
	metricRepairs = igp.NewRepairMetrics(&families, name)
)

func (in *instance) Collect(out protocol.Samples) {
	var s isis.Status
	states := map[[2]string]int{}
	if in.Read(func() {
		s = in.core.Status()
		for _, i := range in.core.config.Interfaces {
			states[[2]string{i.Name, pdu.Up.String()}] = 0 // so that an alert sees the last neighbor go
		}
		for _, n := range in.core.NeighborViews() {
			states[[2]string{n.Interface, n.State}]++
		}
	}) != nil {
		return
	}
	in.CollectRepairs(out, metricRepairs)
	for labels, count := range states {
		protocol.Count(out, metricNeighbors, count, labels[:]...)
	}
	for metric, set := range map[*protocol.Metric]bool{
		metricConverged: s.Converged, metricRestarting: s.Restarting, metricOverload: s.Overload,
	} {
		protocol.Flag(out, metric, set)
	}
	for metric, count := range map[*protocol.Metric]int{
		metricProblems: s.Problems, metricDatabase: s.LSPs, metricRoutes: s.Routes, metricUnreachable: s.Unreachable,
	} {
		protocol.Count(out, metric, count)
	}
	counts := &s.Counters
	protocol.Count(out, metricChanges, counts.NeighborChanges)
	protocol.Count(out, metricRuns, counts.SPFRuns)
	for kind := range pdu.Kinds {
		protocol.Count(out, metricPackets, *counts.Sent.Of(kind), "sent", kind.String())
		protocol.Count(out, metricPackets, *counts.Received.Of(kind), "received", kind.String())
	}
	for event, count := range map[string]uint64{
		"originated": counts.OriginatedLSPs, "received": counts.ReceivedLSPs, "retransmitted": counts.RetransmittedLSPs,
		"purged": counts.PurgedLSPs,
	} {
		protocol.Count(out, metricLSPs, count, event)
	}
	for cause, count := range map[string]uint64{
		"malformed_packet": counts.MalformedPackets, "authentication": counts.AuthenticationFailures,
		"refused_packet": counts.RefusedPackets, "malformed_tlv": counts.MalformedTLVs,
		"refused_lsp": counts.RefusedLSPs,
	} {
		protocol.Count(out, metricErrors, count, cause)
	}
}
