package bgp

import (
	"net/netip"

	"segue/internal/routing/protocol"
)

var families protocol.Metrics

var (
	metricPeerUp = families.Gauge("bgp_peer_up",
		"1 if the session with an enabled BGP peer is established.", "vrf", "peer")
	metricFlaps    = families.Counter("bgp_peer_flaps", "Times that a session went down.", "vrf", "peer")
	metricUpdates  = families.Counter("bgp_peer_updates", "UPDATE messages received.", "vrf", "peer")
	metricReceived = families.Gauge("bgp_peer_routes",
		"Routes received, before the import filter.", "vrf", "peer", "family")
	metricAccepted = families.Gauge("bgp_peer_accepted_routes",
		"Routes that have passed the import filter.", "vrf", "peer", "family")
	metricSent = families.Gauge("bgp_peer_sent_routes", "Routes that the peer has been sent.", "vrf", "peer",
		"family")
	metricMalformed = families.Counter("bgp_peer_malformed_updates",
		"UPDATE messages with a fault that the session has survived.", "vrf", "peer")
	metricCacheUp = families.Gauge("bgp_rpki_cache_up", "1 if an RPKI cache is connected, and has answered.",
		"cache")
	metricCacheRecords = families.Gauge("bgp_rpki_cache_records", "Validated origins that a cache has given.", "cache")
	metricStale        = families.Gauge("bgp_peer_stale",
		"1 while routes are kept for a peer that restarts.", "vrf", "peer", "family")
	metricInstalled = families.Gauge("bgp_installed_prefixes", "Prefixes that BGP has given to a VRF's RIB.", "vrf")
	metricExported  = families.Gauge("bgp_exported_prefixes", "Prefixes that a VRF offers to the VPN.", "vrf")
	metricTunnels   = families.Gauge("bgp_tunnels", "Next hops that VPN routes share.")
	metricBusy      = families.Gauge("bgp_busy", "1 while changes of BGP's routes wait to be worked through.")
	metricRestarts  = families.Counter("bgp_speaker_restarts", "Always 0, as sessions run in the controller.")
)

func (d *driver) Collect(out protocol.Samples) {
	var status Status
	var peers []PeerState
	var vrfs []VRFState
	var caches []CacheState
	if d.show(func(b *Instance) error {
		status, peers, vrfs, caches = b.Status(), b.Peers(), b.VRFs(), b.Caches()
		return nil
	}) != nil {
		return
	}
	protocol.Count(out, metricTunnels, status.Tunnels)
	protocol.Flag(out, metricBusy, status.Busy)
	protocol.Count(out, metricRestarts, status.Restarts)
	for _, vrf := range vrfs {
		protocol.Count(out, metricInstalled, vrf.Installed, vrf.Name)
		protocol.Count(out, metricExported, vrf.Exported, vrf.Name)
	}
	for _, cache := range caches {
		name := netip.AddrPortFrom(cache.Address, cache.Port).String()
		protocol.Flag(out, metricCacheUp, cache.Up, name)
		protocol.Count(out, metricCacheRecords, cache.Records, name)
	}
	for _, peer := range peers {
		if peer.State == "Disabled" { // so that it raises no alert
			continue
		}
		address := peer.Zoned().String()
		protocol.Flag(out, metricPeerUp, peer.State == "Established", peer.VRF, address)
		protocol.Count(out, metricFlaps, peer.Flaps, peer.VRF, address)
		protocol.Count(out, metricUpdates, peer.Updates, peer.VRF, address)
		protocol.Count(out, metricMalformed, peer.Malformed, peer.VRF, address)
		for _, family := range peer.Families {
			protocol.Count(out, metricAccepted, family.Accepted, peer.VRF, address, family.Name)
			protocol.Count(out, metricSent, family.Sent, peer.VRF, address, family.Name)
			protocol.Count(out, metricReceived, family.Received, peer.VRF, address, family.Name)
			protocol.Flag(out, metricStale, family.Stale, peer.VRF, address, family.Name)
		}
	}
}
