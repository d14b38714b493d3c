package ospfd

import (
	"segue/internal/routing/igp"
	"segue/internal/routing/protocol"
	"segue/routing/ospf"
)

var families protocol.Metrics

var (
	metricNeighbors = families.Gauge("ospf_neighbors",
		"OSPF neighbors of an interface, by state.", "interface", "state")
	metricConverged  = families.Gauge("ospf_converged", "1 once OSPF has had all its routes since it started.")
	metricRestarting = families.Gauge("ospf_restarting", "1 during a graceful restart.")
	metricProblems   = families.Gauge("ospf_problems",
		"Interfaces with a refused or stuck neighbor, and other problems.")
	metricDatabase = families.Gauge("ospf_database_lsas", "LSAs in the link-state database.")
	metricRoutes   = families.Gauge("ospf_routes", "Routes that OSPF has calculated.")
	metricPackets  = families.Counter("ospf_packets", "OSPF packets.", "direction", "type")
	metricLSAs     = families.Counter("ospf_lsas", "LSAs originated, received and retransmitted.", "event")
	metricErrors   = families.Counter("ospf_errors", "Packets, LSAs and TLVs that OSPF refused.", "cause")
	metricChanges  = families.Counter("ospf_neighbor_changes", "Changes of an OSPF neighbor's state.")
	metricRuns     = families.Counter("ospf_spf_runs", "Route calculations.")
	metricRepairs  = igp.NewRepairMetrics(&families, protocolName)
)

func (d *driver) Collect(out protocol.Samples) {
	var status ospf.Status
	var interfaces []ospf.InterfaceView
	var neighbors []ospf.NeighborView
	read := func(r *ospf.Router) { status, interfaces, neighbors = r.Status(), r.Interfaces(), r.Neighbors() }
	if d.in.Read(read) != nil {
		return
	}
	d.CollectRepairs(out, metricRepairs)
	states := map[[2]string]int{}
	for _, i := range interfaces {
		states[[2]string{i.Name, "Full"}] = 0 // so that an alert sees the last neighbor go
	}
	for _, n := range neighbors {
		states[[2]string{n.Interface, n.State}]++
	}
	for labels, count := range states {
		protocol.Count(out, metricNeighbors, count, labels[:]...)
	}
	counts := status.Counters
	protocol.Flag(out, metricConverged, status.Converged)
	protocol.Flag(out, metricRestarting, status.Restarting)
	protocol.Count(out, metricProblems, status.Problems)
	protocol.Count(out, metricDatabase, status.LSAs)
	protocol.Count(out, metricRoutes, status.Routes)
	protocol.Count(out, metricChanges, counts.NeighborChanges)
	protocol.Count(out, metricRuns, counts.SPFRuns)
	for direction, p := range map[string]ospf.PacketCounts{"sent": counts.Sent, "received": counts.Received} {
		for kind, count := range map[string]uint64{
			"hello": p.Hello, "description": p.Description, "request": p.Request, "update": p.Update, "ack": p.Ack,
		} {
			protocol.Count(out, metricPackets, count, direction, kind)
		}
	}
	for event, count := range map[string]uint64{
		"originated": counts.OriginatedLSAs, "received": counts.ReceivedLSAs, "retransmitted": counts.RetransmittedLSAs,
	} {
		protocol.Count(out, metricLSAs, count, event)
	}
	for cause, count := range map[string]uint64{
		"malformed_packet": counts.MalformedPackets, "authentication": counts.AuthenticationFailures,
		"refused_packet": counts.RefusedPackets, "malformed_lsa": counts.MalformedLSAs,
		"malformed_tlv": counts.MalformedTLVs, "refused_lsa": counts.RefusedLSAs,
	} {
		protocol.Count(out, metricErrors, count, cause)
	}
}
