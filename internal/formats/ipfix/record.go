// Package ipfix writes IPFIX messages (RFC 7011), and records that describe a packet's headers, with those of
// its SRH (RFC 9487). It does no I/O, and may import internal/formats/wire.
package ipfix

import "encoding/binary"

var be = binary.BigEndian

// element is an Information Element of IANA's registry.
type element uint16

const (
	octetDeltaCount                element = 1
	packetDeltaCount               element = 2
	protocolIdentifier             element = 4
	ipClassOfService               element = 5
	tcpControlBits                 element = 6
	sourceTransportPort            element = 7
	sourceIPv4Address              element = 8
	ingressInterface               element = 10
	destinationTransportPort       element = 11
	destinationIPv4Address         element = 12
	egressInterface                element = 14
	sourceIPv6Address              element = 27
	destinationIPv6Address         element = 28
	flowLabelIPv6                  element = 31
	icmpTypeCodeIPv4               element = 32
	samplingInterval               element = 34
	samplingAlgorithm              element = 35
	sourceMacAddress               element = 56
	vlanID                         element = 58
	flowDirection                  element = 61
	destinationMacAddress          element = 80
	interfaceName                  element = 82
	icmpTypeCodeIPv6               element = 139
	flowStartMilliseconds          element = 152
	flowEndMilliseconds            element = 153
	ipTTL                          element = 192
	ingressVRFID                   element = 234
	egressVRFID                    element = 235
	vrfName                        element = 236
	ethernetType                   element = 256
	srhFlagsIPv6                   element = 492
	srhTagIPv6                     element = 493
	srhSegmentIPv6                 element = 494
	srhActiveSegmentIPv6           element = 495
	srhSegmentIPv6ListSection      element = 497
	srhSegmentsIPv6Left            element = 498
	srhIPv6ActiveSegmentType       element = 500
	srhSegmentIPv6LocatorLength    element = 501
	srhSegmentIPv6EndpointBehavior element = 502
)

// Each layout has a Template ID of its own, which no restart changes.
const (
	ingressTemplate = 256 + iota
	egressTemplate
	segmentTemplate
	packetTemplates = 1000 // and above: see Record.enter
)

const variableLength = 0xffff

// Record is a Data Record together with its template's fields, so that the two cannot differ.
type Record struct {
	template   uint16
	isOption   bool // its first field is its scope
	specifiers []byte
	values     []byte
}

func (r *Record) specify(e element, length int) {
	r.specifiers = be.AppendUint16(be.AppendUint16(r.specifiers, uint16(e)), uint16(length))
}

// octets adds a field that always has this length.
func (r *Record) octets(e element, value []byte) {
	r.specify(e, len(value))
	r.values = append(r.values, value...)
}

// number adds an unsigned field of so many bytes.
func (r *Record) number(e element, size int, value uint64) {
	var whole [8]byte
	be.PutUint64(whole[:], value)
	r.octets(e, whole[8-size:])
}

// variable adds a field of any length (RFC 7011 §7).
func (r *Record) variable(e element, value []byte) {
	const longForm = 255
	if r.specify(e, variableLength); len(value) < longForm {
		r.values = append(r.values, byte(len(value)))
	} else {
		r.values = be.AppendUint16(append(r.values, longForm), uint16(len(value)))
	}
	r.values = append(r.values, value...)
}
