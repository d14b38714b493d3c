package sids

import "segue/internal/model"

// KindVRF is the kind of the SIDs that lead into a VRF.
const KindVRF = "vrf"

// VRFOwner returns the owner of a VRF's only or IPv4 SID, or else of its IPv6 SID.
func VRFOwner(name string, ipv6 bool) Owner {
	if ipv6 {
		return Owner{Kind: KindVRF, Name: name, Part: "ipv6"}
	}
	return Owner{Kind: KindVRF, Name: name}
}

// VRFRequests asks for a VRF's SID, or for those of IPv4 and IPv6.
func VRFRequests(v *model.VRF, pool *Pool) []Request {
	requests := []Request{{Owner: VRFOwner(v.Name, false), Pool: pool, Pin: v.SID}}
	if v.SIDPerFamily {
		requests = append(requests, Request{Owner: VRFOwner(v.Name, true), Pool: pool, Pin: v.SIDIPv6})
	}
	return requests
}
