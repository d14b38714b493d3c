package metrics

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"segue/dataplane/control"
	"segue/internal/shm/drop"
	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/router"
	"segue/routing"
)

// maxListed is how many SIDs, and how many policies, have series of their own: the first by key.
const maxListed = 1000

var (
	forwarding = gauge("forwarding", "1 while packets are forwarded.")
	restarts   = counter("forwarder_restarts", "Forwarders that this controller has replaced.")
	upgrades   = counter("forwarder_upgrades", "Forwarders that have taken over from a running one.")
	commits    = counter("commits", "Commits since the store was made, which is the current revision.")
	pending    = gauge("commit_pending", "1 while a change awaits confirmation.")
	unstored   = gauge("commit_unstored", "1 while the disk is behind the running configuration.")
	objects    = gauge("config_objects", "Objects in the configuration.", "collection")

	packets    = counter("packets", "Packets of all lcores, by where they came from or went.", "path")
	drops      = counter("dropped_packets", "Packets dropped.", "reason")
	dropBytes  = counter("dropped_bytes", "Bytes of the packets dropped.", "reason")
	held       = gauge("held_packets", "Packets that wait for a neighbor.")
	oamCopies  = counter("oam_copies", "Copies made of packets with the O-flag.")
	suppressed = counter("suppressed", "What was left undone because of a limit, or for lack of a way.", "what")
	lcoreBusy  = counter("lcore_busy_seconds", "Time that an lcore spent on packets.", "lcore")
	lcorePolls = counter("lcore_polls", "Turns of an lcore's loop.", "lcore")
	lcoreIn    = counter("lcore_received_packets", "Frames that an lcore received.", "lcore")
	buffers    = gauge("buffers", "Packet buffers in a pool.", "pool")
	buffersOut = gauge("buffers_in_use", "Packet buffers taken from a pool.", "pool")

	linkUp      = gauge("interface_up", "1 if the interface is enabled and has carrier.", "interface")
	linkPackets = counter("interface_packets", "Frames of an interface.", "interface", "direction")
	linkBytes   = counter("interface_bytes", "Bytes of an interface's frames.", "interface", "direction")
	portLosses  = counter("port_lost_packets", "Frames that a device lost, unseen by any lcore.", "interface", "cause")
	limited     = counter("limited", "What was refused to an interface, VRF or bridge beyond its share.",
		"kind", "name", "vrf", "what")

	sidPackets    = counter("sid_packets", "Packets that a SID processed.", "sid", "behavior")
	sidBytes      = counter("sid_bytes", "Bytes that a SID processed.", "sid", "behavior")
	policyUp      = gauge("policy_up", "1 if the policy has a usable path.", "policy")
	policyPackets = counter("policy_packets", "Packets sent into a policy.", "policy")
	policyBytes   = counter("policy_bytes", "Bytes sent into a policy.", "policy")
	unlisted      = gauge("unlisted_objects", "SIDs and policies that have no series of their own.", "collection")

	tableBytes   = gauge("table_bytes", "Memory of the tables.", "state")
	tableEntries = gauge("table_entries", "Entries of the tables that belong to no VRF.", "table")
	prefixes     = gauge("fib_prefixes", "Prefixes in a VRF's FIB.", "vrf", "family")
)

// collector leaves out what it cannot read while the forwarder is being restarted.
type collector struct {
	router  *router.Router
	manager *commit.Manager
}

// Describe implements prometheus.Collector.
func (collector) Describe(out chan<- *prometheus.Desc) {
	for _, f := range allFamilies() {
		out <- f.Desc
	}
}

// Collect implements prometheus.Collector.
func (c collector) Collect(out chan<- prometheus.Metric) {
	view := c.manager.Current()
	add(out, forwarding, oneIf(c.router.Healthy()))
	add(out, restarts, c.router.Restarts())
	add(out, upgrades, c.router.Upgrades())
	add(out, commits, view.Revision)
	add(out, pending, oneIf(view.Pending != nil))
	add(out, unstored, oneIf(view.Unstored))
	for _, collection := range config.Collections() {
		add(out, objects, collection.Len(view.State), collection.Name())
	}
	_ = c.router.WithForwarder(func(forwarder *control.Client) error { return collectForwarder(out, forwarder) })
	ports, _ := c.router.Ports()
	for name, port := range ports {
		for cause, count := range map[string]uint64{"missed": port.Missed, "no_buffer": port.NoBuffer, "rx_error": port.RxErrors, "tx_error": port.TxErrors} {
			add(out, portLosses, count, name, cause)
		}
	}
	c.collectProtocols(out)
	var state tableState
	if c.router.WithTables(state.read) == nil {
		state.collectSRv6(out)
		state.collectMTUs(out)
		state.collectACLs(out)
		state.collectLinksAndSizes(out)
		state.collectLimited(out)
		state.collectPolicers(out)
	}
}

func collectForwarder(out scrape, forwarder *control.Client) error {
	state := forwarder.Live()
	total := state.Total()
	for path, count := range map[string]uint64{
		"received": total.Received(), "from_host": total.FromHost.Load(), "generated": total.Generated.Load(),
		"sent": total.Sent(), "to_host": total.ToHost.Load(),
	} {
		add(out, packets, count, path)
	}
	for what, count := range map[string]uint64{
		"errors_limited": total.ErrorsLimited.Load(), "errors_unroutable": total.ErrorsUnroutable.Load(),
		"oam_limited": total.OAMLimited.Load(), "reports_lost": total.ReportsLost.Load(), "macs_refused": total.MACsRefused.Load(),
		"too_bigs_limited": total.TooBigsLimited.Load(),
	} {
		add(out, suppressed, count, what)
	}
	for reason := drop.None + 1; reason < drop.Count; reason++ {
		add(out, drops, total.Drops[reason].Packets.Load(), reason.String())
		add(out, dropBytes, total.Drops[reason].Bytes.Load(), reason.String())
	}
	add(out, held, total.Held.Load())
	add(out, oamCopies, total.OAMCopies.Load())
	for i := range int(state.LcoreCount) {
		lcore, label := state.Lcore(i), strconv.Itoa(i)
		add(out, lcoreBusy, time.Duration(lcore.BusyNanos.Load()).Seconds(), label)
		add(out, lcorePolls, lcore.Polls.Load(), label)
		add(out, lcoreIn, lcore.Received(), label)
	}
	pools, err := forwarder.Pools()
	for _, pool := range pools {
		add(out, buffers, pool.Size, pool.Name)
		add(out, buffersOut, pool.InUse, pool.Name)
	}
	return err
}

// tableState is copied out first, so that the tables are held no longer than that takes.
type tableState struct {
	interfaces []routing.InterfaceState
	sids       []routing.SIDState
	policies   []routing.PolicyState
	size       routing.Occupancy
	mtus       []routing.TunnelMTUState
	mtuCounts  routing.MTUCounts
	limited    []routing.LimitedState
	rules      []routing.RuleState
}

func (s *tableState) read(t *routing.Tables) (err error) {
	s.interfaces, s.size, s.limited = t.Interfaces(), t.Occupancy(), t.Limited()
	s.policies, _ = t.Policies("", maxListed)
	s.mtuCounts = t.MTUCounts()
	if s.mtus, _, err = t.TunnelMTUs("", maxListed); err != nil {
		return err
	}
	if s.rules, _, err = t.Rules("", "", maxRulesListed); err != nil {
		return err
	}
	s.sids, _, err = t.SIDs("", maxListed)
	return err
}

func (s *tableState) collectSRv6(out scrape) {
	for _, sid := range s.sids {
		add(out, sidPackets, sid.Packets, sid.SID.String(), sid.Behavior)
		add(out, sidBytes, sid.Bytes, sid.SID.String(), sid.Behavior)
	}
	for _, policy := range s.policies {
		add(out, policyUp, oneIf(policy.Up), policy.Name)
		add(out, policyPackets, policy.Packets, policy.Name)
		add(out, policyBytes, policy.Bytes, policy.Name)
	}
	add(out, unlisted, s.size.SIDs-len(s.sids), "sids")
	add(out, unlisted, s.size.Policies-len(s.policies), "policies")
}

func (s *tableState) collectLimited(out scrape) {
	for _, l := range s.limited {
		for what, count := range map[string]uint64{
			"to_host": l.ToHost, "icmp_errors": l.ICMPErrors, "resolutions": l.Resolutions,
			"held": l.Held, "neighbors": l.Neighbors, "macs": l.MACs,
		} {
			add(out, limited, count, string(l.Kind), l.Name, l.VRF, what)
		}
	}
}

func (s *tableState) collectLinksAndSizes(out scrape) {
	for _, link := range s.interfaces {
		add(out, linkUp, oneIf(link.Up), link.Name)
		for direction, count := range map[string]routing.Counter{"received": link.Received, "sent": link.Sent} {
			add(out, linkPackets, count.Packets, link.Name, direction)
			add(out, linkBytes, count.Bytes, link.Name, direction)
		}
	}
	for state, bytes := range map[string]int64{
		"used": s.size.UsedBytes, "retired": s.size.RetiredBytes, "committed": s.size.CommittedBytes, "capacity": s.size.CapacityBytes,
	} {
		add(out, tableBytes, bytes, state)
	}
	for table, entries := range map[string]int{"adjacencies": s.size.Adjacencies, "groups": s.size.Groups, "stations": s.size.Stations} {
		add(out, tableEntries, entries, table)
	}
	for _, vrf := range s.size.VRFs {
		add(out, prefixes, vrf.IPv4Prefixes, vrf.Name, "ipv4")
		add(out, prefixes, vrf.IPv6Prefixes, vrf.Name, "ipv6")
	}
}
