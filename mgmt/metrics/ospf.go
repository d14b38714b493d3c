package metrics

import "segue/routing/ospf"

var (
	ospfNeighbors  = gauge("ospf_neighbors", "OSPF neighbors of an interface, by state.", "interface", "state")
	ospfConverged  = gauge("ospf_converged", "1 once OSPF has had all its routes since it started.")
	ospfRestarting = gauge("ospf_restarting", "1 during a graceful restart.")
	ospfDatabase   = gauge("ospf_database_lsas", "LSAs in the link-state database.")
	ospfRoutes     = gauge("ospf_routes", "Routes that OSPF has calculated.")
	ospfPackets    = counter("ospf_packets", "OSPF packets.", "direction", "type")
	ospfLSAs       = counter("ospf_lsas", "LSAs originated, received and retransmitted.", "event")
	ospfErrors     = counter("ospf_errors", "Packets, LSAs and TLVs that OSPF refused.", "cause")
	ospfChanges    = counter("ospf_neighbor_changes", "Changes of an OSPF neighbor's state.")
	ospfRuns       = counter("ospf_spf_runs", "Route calculations.")
)

func (c collector) collectOSPF(out scrape) {
	var status ospf.Status
	var interfaces []ospf.InterfaceView
	var neighbors []ospf.NeighborView
	if c.router.WithOSPF(func(r *ospf.Router) { status, interfaces, neighbors = r.Status(), r.Interfaces(), r.Neighbors() }) != nil {
		return
	}
	states := map[[2]string]int{}
	for _, i := range interfaces {
		states[[2]string{i.Name, "Full"}] = 0 // so that an alert sees the last neighbor go
	}
	for _, n := range neighbors {
		states[[2]string{n.Interface, n.State}]++
	}
	for labels, count := range states {
		add(out, ospfNeighbors, count, labels[:]...)
	}
	counts := status.Counters
	add(out, ospfConverged, oneIf(status.Converged))
	add(out, ospfRestarting, oneIf(status.Restarting))
	add(out, ospfDatabase, status.LSAs)
	add(out, ospfRoutes, status.Routes)
	add(out, ospfChanges, counts.NeighborChanges)
	add(out, ospfRuns, counts.SPFRuns)
	for direction, p := range map[string]ospf.PacketCounts{"sent": counts.Sent, "received": counts.Received} {
		for kind, count := range map[string]uint64{"hello": p.Hello, "description": p.Description, "request": p.Request, "update": p.Update, "ack": p.Ack} {
			add(out, ospfPackets, count, direction, kind)
		}
	}
	for event, count := range map[string]uint64{"originated": counts.OriginatedLSAs, "received": counts.ReceivedLSAs, "retransmitted": counts.RetransmittedLSAs} {
		add(out, ospfLSAs, count, event)
	}
	for cause, count := range map[string]uint64{
		"malformed_packet": counts.MalformedPackets, "authentication": counts.AuthenticationFailures, "refused_packet": counts.RefusedPackets,
		"malformed_lsa": counts.MalformedLSAs, "malformed_tlv": counts.MalformedTLVs, "refused_lsa": counts.RefusedLSAs,
	} {
		add(out, ospfErrors, count, cause)
	}
}
