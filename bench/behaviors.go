package bench

import (
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
	"slices"

	"segue/internal/formats/craft"
)

// comparedBehaviors are the single behaviors that VPP has too.
var comparedBehaviors = []workload{
	{name: "uN", compared: true, exchange: shifting("fc00:0:1:2:3:4:e100:0", "fc00:0:2:3:4:e100::")},
	{name: "uA", compared: true, exchange: shifting("fc00:0:e001:2:3:4:e100:0", "fc00:0:2:3:4:e100::")},
	{name: "End", compared: true, exchange: advancing(localSID(1), secondHop)},
	{name: "End.X", compared: true, exchange: advancing(localSID(2), secondHop)},
	{name: "End.DT4", compared: true, exchange: exposing4(localSID(4))},
	{name: "End.DT6", compared: true, exchange: exposing6(localSID(5))},
	{name: "End.DX2", compared: true, exchange: exposingFrame(localSID(9), 0)},
	{name: "H.Encaps, 1 segment", compared: true, exchange: steering(11, lastHop, []string{lastHop})},
	{name: "H.Encaps, 3 segments", compared: true, exchange: steering(13, firstHop, threeSegments)},
}

// mix draws each frame from one of comparedBehaviors. It is too long for a branch predictor to learn.
var mix = workload{name: "mix", compared: true, flows: 1 << 16, exchange: func(f flow) exchange {
	return comparedBehaviors[f.random().IntN(len(comparedBehaviors))].exchange(f)
}}

// steeringIPv6 is there for its guarded form, as only IPv6 meets the edge filter.
var steeringIPv6 = workload{name: "H.Encaps, IPv6", compared: true, aside: true, exchange: func(f flow) exchange {
	return encapsulated(f.fromCustomer(f.ipv6(0x13, 64)), firstHop, craft.SRH(2, threeSegments, f.ipv6(0x13, 63)))
}}

// nearUN are to cost at most twice as much as uN.
var nearUN = referringTo(named("uN"), []workload{
	{name: "End, REPLACE-CSID", exchange: func(f flow) exchange {
		srh := craft.SRH(0, []string{"0:0:4:0:3:0:1:0"}, f.customer())
		return routed(f.tunnel("2001:db8:f:1::3", 64, srh), f.tunnel("2001:db8:f:3::2", 63, srh))
	}},
	{name: "End.DX2V", exchange: exposingFrame(localSID(0xa), 100)},
	{name: "End.DT2U", out: []string{"member"}, exchange: exposingFrame(localSID(0xb), 0)},
	{name: "End.B6.Encaps", exchange: binding(localSID(0xd), threeSegments)},
	{name: "End.B6.Encaps.Red", exchange: binding(localSID(0xe), threeSegments[1:])},
	{name: "H.Encaps.L2", in: "wire", exchange: tunnellingFrame(threeSegments)},
	{name: "H.Encaps.L2.Red", in: "wire-red", exchange: tunnellingFrame(threeSegments[1:])},
	{name: "End.DT2U, learning", out: []string{"site0"}, teacher: "site0",
		lesson:   func(f flow) craft.Layer { return f.lanFrame(2, 1) },
		exchange: func(f flow) exchange { return exchange{in: fromPeer(f.lanFrame(1, 2)), out: f.lanFrame(1, 2)} }},
	{name: "H.Encaps.L2, from a bridge", in: "site0", teacher: "in",
		lesson: func(f flow) craft.Layer { return fromPeer(f.lanFrame(1, 2)) },
		exchange: func(f flow) exchange {
			return encapsulated(f.lanFrame(2, 1), firstHop, craft.SRH(2, threeSegments, f.lanFrame(2, 1)))
		}},
})

func referringTo(reference workload, all []workload) []workload {
	for i := range all {
		all[i].reference = &reference
	}
	return all
}

// fromPeer brings a frame from the second peer of the bridge "wan".
func fromPeer(frame craft.Layer) craft.Layer {
	return arriving(craft.IPv6("2001:db8:ff::3", localSID(0x15), 64, frame))
}

var otherBehaviors = []workload{
	{name: "IPv4", exchange: func(f flow) exchange { return routed(f.ipv4(9, 64), f.ipv4(9, 63)) }},
	{name: "IPv6", exchange: func(f flow) exchange { return routed(f.ipv6(0xb, 64), f.ipv6(0xb, 63)) }},
	{name: "IPv6, ECMP", exchange: func(f flow) exchange { return routed(f.ipv6(0xc, 64), f.ipv6(0xc, 63)) }},
	{name: "uT", exchange: shifting("fc00:0:e002:7:8::", "fc00:0:7:8::")},
	{name: "uDT46", exchange: exposing4("fc00:0:1:e100::")},
	{name: "End, PSP", exchange: func(f flow) exchange {
		return routed(f.along([]string{localSID(0x14), lastHop}, 1, 64), f.tunnel(lastHop, 63, f.customer()))
	}},
	{name: "End, USP and USD", exchange: func(f flow) exchange {
		return routed(f.tunnel(localSID(0x14), 64, craft.SRH(0, []string{localSID(0x14)}, f.ipv4(9, 64))),
			f.ipv4(9, 63))
	}},
	{name: "End.T", exchange: advancing(localSID(3), "fc00:0:7::")},
	{name: "End.DT46", exchange: exposing6(localSID(6))},
	{name: "End.DX4", exchange: exposing4(localSID(7))},
	{name: "End.DX6", exchange: exposing6(localSID(8))},
	{name: "End.DT2M", out: []string{"member"}, exchange: exposingFrame(localSID(0xc), 0)},
	{name: "End.BM", exchange: func(f flow) exchange {
		segments := []string{localSID(0xf), lastHop}
		return routed(f.along(segments, 1, 64), craft.Labels([]uint32{100, 200}, 63, f.along(segments, 0, 63)))
	}},
	{name: "End.B6.Insert", exchange: stacking(localSID(0x10), threeSegments)},
	{name: "End.B6.Insert.Red", exchange: stacking(localSID(0x11), threeSegments[1:])},
	{name: "End.S", exchange: func(f flow) exchange {
		segments := []string{localSID(0x12), secondHop, "fc00:0:7::"}
		return routed(f.along(segments, 2, 64), f.along(segments, 0, 63))
	}},
	{name: "App", exchange: func(f flow) exchange {
		packet := f.along([]string{localSID(0x13), lastHop}, 1, 64)
		return exchange{in: arriving(packet), out: craft.Ethernet(outMAC, "ff:ff:ff:ff:ff:ff", packet)}
	}},
	{name: "H.Encaps.Red, 3 uSIDs", exchange: func(f flow) exchange {
		return encapsulated(arriving(f.ipv4(14, 64)), "fc00:0:2:3:4:e100::", f.ipv4(14, 63))
	}},
	{name: "H.Encaps, HMAC", exchange: steering(15, firstHop, threeSegments, signature()...)},
	{name: "H.Insert", exchange: inserting(0x16, threeSegments)},
	{name: "H.Insert.Red", exchange: inserting(0x17, threeSegments[1:])},
}

func shifting(container, shifted string) func(flow) exchange {
	return func(f flow) exchange {
		return routed(f.tunnel(container, 64, f.customer()), f.tunnel(shifted, 63, f.customer()))
	}
}

func advancing(sid, next string) func(flow) exchange {
	segments := []string{sid, next, lastHop}
	return func(f flow) exchange { return routed(f.along(segments, 2, 64), f.along(segments, 1, 63)) }
}

func exposing4(sid string) func(flow) exchange {
	return func(f flow) exchange {
		return exchange{
			in: arriving(f.tunnel(sid, 64, f.ipv4(f.site(2), 64))), out: f.toCustomer(f.ipv4(f.site(2), 63)),
		}
	}
}

func exposing6(sid string) func(flow) exchange {
	return func(f flow) exchange {
		return exchange{
			in: arriving(f.tunnel(sid, 64, f.ipv6(f.site(0xd), 64))), out: f.toCustomer(f.ipv6(f.site(0xd), 63)),
		}
	}
}

func exposingFrame(sid string, vlan uint16) func(flow) exchange {
	return func(f flow) exchange {
		payload := f.customer()
		if vlan != 0 {
			payload = craft.VLAN(vlan, payload)
		}
		frame := f.customerFrame(payload)
		return exchange{in: arriving(f.tunnel(sid, 64, frame)), out: frame}
	}
}

func steering(network byte, first string, segments []string, tlvs ...byte) func(flow) exchange {
	return func(f flow) exchange {
		srh := craft.SRH(len(segments)-1, segments, f.ipv4(network, 63), tlvs...)
		return encapsulated(f.fromCustomer(f.ipv4(network, 64)), first, srh)
	}
}

func tunnellingFrame(listed []string) func(flow) exchange {
	return func(f flow) exchange {
		frame := f.customerFrame(f.customer())
		return encapsulated(frame, firstHop, craft.SRH(2, listed, frame))
	}
}

func binding(sid string, listed []string) func(flow) exchange {
	segments := []string{sid, lastHop}
	return func(f flow) exchange {
		return encapsulated(arriving(f.along(segments, 1, 64)), firstHop,
			craft.SRH(2, listed, f.along(segments, 0, 63)))
	}
}

func stacking(sid string, listed []string) func(flow) exchange {
	return func(f flow) exchange {
		received := craft.SRH(1, []string{sid, lastHop}, f.customer())
		return routed(f.tunnel(sid, 64, received), f.tunnel(firstHop, 63, craft.SRH(2, listed, received)))
	}
}

func inserting(network byte, listed []string) func(flow) exchange {
	return func(f flow) exchange {
		packet := f.ipv6(network, 64)
		srh := craft.SRH(3, append(slices.Clone(listed), f.host6(network).String()),
			craft.Raw(17, packet.Bytes[40:]...))
		return routed(packet, craft.IPv6(f.host6(0xe).String(), firstHop, 63, srh))
	}
}

// signature is the HMAC TLV of the policy "signed" (RFC 8754 §2.1.2.1).
func signature() []byte {
	tlv := []byte{5, 38, 0, 0, 0, 0, 0, 1}
	srh := craft.SRH(2, threeSegments, craft.Layer{}).Bytes
	digest := hmac.New(sha256.New, []byte("benchmark"))
	digest.Write(slices.Concat(netip.MustParseAddr(routerSource).AsSlice(), srh[4:6], tlv[2:], srh[8:]))
	return digest.Sum(tlv)
}
