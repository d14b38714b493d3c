package ipfix

import "net/netip"

// Point is where packets are observed: an interface, in one direction.
type Point struct {
	IfIndex, VRFID uint32
	Out            bool
}

// Sampler returns the option that gives a point's names, and the interval at which it is sampled.
func Sampler(at Point, name, vrf string, oneIn uint32) *Record {
	const random = 2
	r, scope, vrfID := &Record{template: ingressTemplate, isOption: true}, ingressInterface, ingressVRFID
	if at.Out {
		r.template, scope, vrfID = egressTemplate, egressInterface, egressVRFID
	}
	r.number(scope, 4, uint64(at.IfIndex))
	r.variable(interfaceName, []byte(name))
	r.number(vrfID, 4, uint64(at.VRFID))
	r.variable(vrfName, []byte(vrf))
	r.number(samplingInterval, 4, uint64(oneIn))
	r.number(samplingAlgorithm, 1, random)
	return r
}

// Segment returns the option that describes a SID, by which a collector takes compressed lists apart (RFC 9487 §6.2).
func Segment(sid netip.Addr, behavior uint16, locatorBits int) *Record {
	r, address := &Record{template: segmentTemplate, isOption: true}, sid.As16()
	r.octets(srhSegmentIPv6, address[:])
	r.number(srhSegmentIPv6EndpointBehavior, 2, uint64(behavior))
	r.number(srhSegmentIPv6LocatorLength, 1, uint64(locatorBits))
	return r
}
