package config

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"segue/internal/model"
)

func (s *State) bgpCarries() (vpns, locators bool) {
	b := s.BGP()
	carries := func(p model.BGPPeer) bool { return p.Carries("vpnv4") || p.Carries("vpnv6") }
	return slices.ContainsFunc(b.ResolvedPeers(), carries), slices.Contains(b.Redistribute, "locator")
}

// ownAddresses says which of the addresses that peers name are the router's, and which VRFs have an interface.
func (s *State) ownAddresses(peers []model.BGPPeer) (own map[peerKey]bool, attached map[string]bool) {
	own, attached = map[peerKey]bool{}, map[string]bool{}
	for _, peer := range peers {
		own[peerKey{peer.VRF, peer.Address}], own[peerKey{peer.VRF, peer.Source}] = false, false
	}
	note := func(vrf string, address netip.Addr) {
		if _, asked := own[peerKey{vrf, address}]; asked && address.IsValid() {
			own[peerKey{vrf, address}] = true
		}
	}
	note(model.DefaultVRF, s.srv6.Source)
	for i := range s.interfaces.all() {
		attached[i.VRF] = true
		for _, prefix := range i.Addresses {
			note(i.VRF, prefix.Addr())
		}
	}
	return own, attached
}

func peerDoubts(s *State) iter.Seq[doubt] {
	return func(yield func(doubt) bool) {
		peers := new(s.BGP()).ResolvedPeers()
		if len(peers) == 0 {
			return
		}
		own, attached := s.ownAddresses(peers)
		for n, peer := range peers {
			var field, message string
			switch {
			case !attached[peer.VRF]:
				field, message = "vrf", fmt.Sprintf("VRF %s has no interface", quote(peer.VRF))
			case own[keyOfPeer(peer)]:
				field, message = "address", fmt.Sprintf("%v is this router's own", peer.Address)
			case peer.Source.IsValid() && !own[peerKey{peer.VRF, peer.Source}]:
				field, message = "source", fmt.Sprintf("%v is on no interface of VRF %s", peer.Source, quote(peer.VRF))
			default:
				continue
			}
			path := fmt.Sprintf("bgp/peers/%s/%v/%s", peer.VRF, peer.Zoned(), field)
			if !yield(doubt{"bgp", item("peers", n, field), path, message + ", so the session cannot come up"}) {
				return
			}
		}
	}
}
