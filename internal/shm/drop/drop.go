// Package drop lists the reasons for which a packet is dropped. Each has one
// word, used in counters, traces, metrics and docs. It imports nothing.
package drop

// Reason says why a packet was dropped.
type Reason uint8

// The reasons; Explain describes each.
const (
	None Reason = iota
	InterfaceDown
	FrameTooShort
	FrameTooLong
	OtherMAC
	UnknownVLAN
	UnknownEtherType
	BadIPv4Header
	BadIPv4Checksum
	BadIPv6Header
	BadAddress
	Multicast
	HopLimit
	NoRoute
	Blackhole
	UnknownSID
	TooBig
	NeighborUnresolved
	BadExtensionHeader
	TooManyHeaders
	UnknownOption
	BadSRH
	SegmentsLeft
	UpperLayer
	Fragment
	TooManySteps
	PolicyDown
	External
	UntrustedSource
	SRHAtAddress
	BadHMAC
	BridgeFiltered
	HostRateLimit
	HostQueueFull
	NoBuffer
	TxQueueFull
	SpreadQueueFull
	UnknownFeature
	NeighborLimit
	BadProbe
	PolicedIn
	PolicedOut
	BadVRRP
	VirtualAddress
	ACLIn
	ACLOut
	HostACL
	ReversePath
	MemberOut
	BadLinkFrame
	Count
)

var reasons = [Count]struct{ word, meaning string }{
	None:               {"none", ""},
	InterfaceDown:      {"interface_down", "The interface it came in by, or should leave by, is down or not configured."},
	FrameTooShort:      {"frame_too_short", "A frame, received or tunnelled, is shorter than its Ethernet header."},
	FrameTooLong:       {"frame_too_long", "The frame did not fit one buffer."},
	OtherMAC:           {"other_mac", "The frame is for another station."},
	UnknownVLAN:        {"unknown_vlan", "No interface or End.DX2V row has the frame's VLAN."},
	UnknownEtherType:   {"unknown_ethertype", "A routed interface received something other than IPv4, IPv6 and ARP."},
	BadIPv4Header:      {"bad_ipv4_header", "The IPv4 version, lengths or options are wrong."},
	BadIPv4Checksum:    {"bad_ipv4_checksum", "The IPv4 header checksum is wrong."},
	BadIPv6Header:      {"bad_ipv6_header", "The IPv6 version or length is wrong."},
	BadAddress:         {"bad_address", "The source or destination may not be forwarded: unspecified, loopback, link-local or reserved."},
	Multicast:          {"multicast", "Multicast and broadcast are not routed."},
	HopLimit:           {"hop_limit", "The hop limit or TTL ran out."},
	NoRoute:            {"no_route", "The VRF has no route to the destination."},
	Blackhole:          {"blackhole", "The route is a blackhole."},
	UnknownSID:         {"unknown_sid", "The destination is in a locator or local range, but is no SID."},
	TooBig:             {"too_big", "With its encapsulation the packet exceeds the MTU, and may not be fragmented."},
	NeighborUnresolved: {"neighbor_unresolved", "The next hop did not answer in time, or too many packets wait for it."},
	BadExtensionHeader: {"bad_extension_header", "An extension header runs past the packet or is out of place."},
	TooManyHeaders:     {"too_many_headers", "There are more than 8 extension headers, or more than 32 options or TLVs in one."},
	UnknownOption:      {"unknown_option", "A destination option is unknown and may not be skipped."},
	BadSRH:             {"bad_srh", "Segments Left or Last Entry is out of range, a TLV overruns, or the routing header is no SRH."},
	SegmentsLeft:       {"segments_left", "A SID that must be the last one has segments after it."},
	UpperLayer:         {"upper_layer", "The SID is the last one and does not accept this payload."},
	Fragment:           {"fragment", "A fragment ends at a SID, which does not reassemble."},
	TooManySteps:       {"too_many_steps", "The packet passed more than 8 local SIDs, or more than 8 policies."},
	PolicyDown:         {"policy_down", "The policy has no usable path."},
	External:           {"external", "An external interface received a packet for a SID, or to or from a locator's block (SEC-1)."},
	UntrustedSource:    {"untrusted_source", "A packet for a SID has a source that is not trusted (SEC-2)."},
	SRHAtAddress:       {"srh_at_address", "A packet with segments left is for an address that is no SID (SEC-3, CNT-3)."},
	BadHMAC:            {"bad_hmac", "The interface requires an HMAC TLV, and it is missing or wrong."},
	BridgeFiltered:     {"bridge_filtered", "The bridge has nowhere to send the frame but where it came from."},
	HostRateLimit:      {"host_rate_limit", "Traffic to the router itself exceeds its share of limits.to_host."},
	HostQueueFull:      {"host_queue_full", "The router's own stack does not keep up, and the sender has its share of the queue."},
	NoBuffer:           {"no_buffer", "There is no buffer for a copy, a fragment or a longer packet."},
	TxQueueFull:        {"tx_queue_full", "The port did not take the frame."},
	SpreadQueueFull:    {"spread_queue_full", "The lcore that the flow is spread to does not keep up."},
	UnknownFeature:     {"unknown_feature", "The interface it came in by, or should leave by, has a feature that this forwarder lacks."},
	NeighborLimit:      {"neighbor_limit", "The sender would be a new neighbor, beyond its interface's limit or share."},
	PolicedIn:          {"police_in", "The packet exceeds the rate of the interface that it came in by."},
	PolicedOut:         {"police_out", "The packet exceeds the rate of the interface that it should leave by."},
	ACLIn:              {"acl_in", "The ACL of the interface that it came in by denies it."},
	ACLOut:             {"acl_out", "The ACL of the interface that it should leave by denies it."},
	HostACL:            {"host_acl", "It is for the router itself, and the ACL that guards the router denies it."},
	ReversePath: {"reverse_path",
		"Its source has no route or, under a strict check, none by the interface it came in by."},
	BadProbe: {"bad_probe",
		"A BFD or STAMP packet is malformed, not authentic, or of no session or reflector."},
	BadVRRP: {"bad_vrrp", "A VRRP advertisement has a wrong hop limit, version, length, checksum or source."},
	VirtualAddress: {"virtual_address",
		"The packet is for a virtual router that is not Active, or does not accept packets."},
	MemberOut: {"member_out", "It came by a member that its bond does not use, or the bond is down."},
	BadLinkFrame: {"bad_link_frame",
		"A frame of LACP or LLDP is malformed, or LACP comes to a static bond or would be forwarded into a bond."},
}

func (r Reason) String() string { return reasons[r].word }

// Explain returns a sentence for operators.
func (r Reason) Explain() string { return reasons[r].meaning }
