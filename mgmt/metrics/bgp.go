package metrics

import "segue/routing/bgp"

var (
	bgpPeerUp    = gauge("bgp_peer_up", "1 if the session with an enabled BGP peer is established.", "vrf", "peer")
	bgpFlaps     = counter("bgp_peer_flaps", "Times that a session went down.", "vrf", "peer")
	bgpUpdates   = counter("bgp_peer_updates", "UPDATE messages received.", "vrf", "peer")
	bgpReceived  = gauge("bgp_peer_routes", "Routes received, before the import filter.", "vrf", "peer", "family")
	bgpStale     = gauge("bgp_peer_stale", "1 while routes are kept for a peer that restarts.", "vrf", "peer", "family")
	bgpInstalled = gauge("bgp_installed_prefixes", "Prefixes that BGP has given to a VRF's RIB.", "vrf")
	bgpExported  = gauge("bgp_exported_prefixes", "Prefixes that a VRF offers to the VPN.", "vrf")
	bgpTunnels   = gauge("bgp_tunnels", "Next hops that VPN routes share.")
	bgpBusy      = gauge("bgp_busy", "1 while changes of BGP's routes wait to be worked through.")
	bgpRestarts  = counter("bgp_speaker_restarts", "BGP speakers that this controller has replaced.")
)

func (c collector) collectBGP(out scrape) {
	var status bgp.Status
	var peers []bgp.PeerState
	var vrfs []bgp.VRFState
	if c.router.WithBGP(func(b *bgp.Instance) error {
		status, peers, vrfs = b.Status(), b.Peers(), b.VRFs()
		return nil
	}) != nil {
		return
	}
	add(out, bgpTunnels, status.Tunnels)
	add(out, bgpBusy, oneIf(status.Busy))
	add(out, bgpRestarts, status.Restarts)
	for _, vrf := range vrfs {
		add(out, bgpInstalled, vrf.Installed, vrf.Name)
		add(out, bgpExported, vrf.Exported, vrf.Name)
	}
	for _, peer := range peers {
		if peer.State == "Disabled" { // so that it raises no alert
			continue
		}
		address := peer.Address.String()
		add(out, bgpPeerUp, oneIf(peer.State == "Established"), peer.VRF, address)
		add(out, bgpFlaps, peer.Flaps, peer.VRF, address)
		add(out, bgpUpdates, peer.Updates, peer.VRF, address)
		for _, family := range peer.Families {
			add(out, bgpReceived, family.Received, peer.VRF, address, family.Name)
			add(out, bgpStale, oneIf(family.Stale), peer.VRF, address, family.Name)
		}
	}
}
