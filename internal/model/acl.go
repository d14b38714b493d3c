package model

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// MaxACLs is the most that a router has. Their rules count among MaxSIDsAndPolicies, as each has a counter.
const MaxACLs = 16000

// ACL filters IP packets. The first rule that matches decides, and a packet that none matches is denied.
type ACL struct {
	Name        string `json:"name" syntax:"name"`
	Description string `json:"description,omitempty" syntax:"text"`
	// GuardsHost applies it to all that is for the router itself, in the VRFs that have no host_acl.
	GuardsHost bool      `json:"guards_host,omitempty"`
	Rules      []ACLRule `json:"rules,omitempty" maxItems:"30000"`
}

// ACLRule matches the packets that have all that it names.
type ACLRule struct {
	Action      string `json:"action" syntax:"action"`
	Description string `json:"description,omitempty" syntax:"text"`

	Family          string       `json:"family,omitempty" syntax:"IP version"` // "ipv4" or "ipv6"; a prefix implies it
	Source          netip.Prefix `json:"source,omitzero" syntax:"address or prefix"`
	Destination     netip.Prefix `json:"destination,omitzero" syntax:"address or prefix"`
	Protocol        string       `json:"protocol,omitempty" syntax:"IP protocol"` // see ProtocolNumber
	SourcePort      string       `json:"source_port,omitempty" syntax:"ports"`    // see PortsOf
	DestinationPort string       `json:"destination_port,omitempty" syntax:"ports"`
	TCPFlags        []string     `json:"tcp_flags,omitempty" syntax:"TCP flag" maxItems:"8"`
	WithoutTCPFlags []string     `json:"without_tcp_flags,omitempty" syntax:"TCP flag" maxItems:"8"`
	Established     bool         `json:"established,omitempty"` // ACK or RST is set
	ICMPType        *uint8       `json:"icmp_type,omitempty"`
	ICMPCode        *uint8       `json:"icmp_code,omitempty"`
	DSCP            *uint8       `json:"dscp,omitempty" maximum:"63"`
	Fragment        string       `json:"fragment,omitempty" syntax:"fragment"`

	// What a rule that permits may do besides.
	SetDSCP *uint8 `json:"set_dscp,omitempty" maximum:"63"`
	Policy  string `json:"policy,omitempty" syntax:"name"`
	Color   uint32 `json:"color,omitempty" minimum:"1"`
}

// The values of ACLRule.Fragment.
const (
	NoFragment    = "none"
	AnyFragment   = "any"
	FirstFragment = "first"
	LaterFragment = "later"
)

// The checks of the reverse path (RFC 3704).
const StrictPath, LoosePath = "strict", "loose"

// IsFor reports whether the rule can match packets of IPv6, or of IPv4.
func (r *ACLRule) IsFor(ipv6 bool) bool {
	fits := func(prefix netip.Prefix) bool { return !prefix.IsValid() || prefix.Addr().Is6() == ipv6 }
	if r.Protocol == "icmp" && ipv6 || r.Protocol == "icmpv6" && !ipv6 {
		return false
	}
	return fits(r.Source) && fits(r.Destination) && (r.Family == "" || r.Family == "ipv6" == ipv6)
}

// ReadsUpperLayer reports whether the rule names something that a later fragment lacks.
func (r *ACLRule) ReadsUpperLayer() bool {
	return r.SourcePort != "" || r.DestinationPort != "" || r.ReadsTCPFlags() || r.ICMPType != nil
}

func (r *ACLRule) ReadsTCPFlags() bool {
	return len(r.TCPFlags)+len(r.WithoutTCPFlags) > 0 || r.Established
}

// Steers reports whether the rule overrides its packets' route.
func (r *ACLRule) Steers() bool { return r.Policy != "" || r.Color != 0 }

// String puts the rule on one line, without its description. Rules that do the same have the same text.
func (r ACLRule) String() string {
	text := []byte(r.Action)
	add := func(given bool, label string, value any) {
		if given {
			text = fmt.Append(append(append(text, ' '), label...), value)
		}
	}
	number := func(label string, value *uint8) {
		if value != nil {
			add(true, label, *value)
		}
	}
	add(r.Family != "", "", r.Family)
	add(r.Protocol != "", "", r.Protocol)
	add(r.Source.IsValid(), "from ", r.Source)
	add(r.SourcePort != "", "from port ", r.SourcePort)
	add(r.Destination.IsValid(), "to ", r.Destination)
	add(r.DestinationPort != "", "to port ", r.DestinationPort)
	add(len(r.TCPFlags) > 0, "with ", strings.Join(slices.Sorted(slices.Values(r.TCPFlags)), ","))
	add(len(r.WithoutTCPFlags) > 0, "without ", strings.Join(slices.Sorted(slices.Values(r.WithoutTCPFlags)), ","))
	add(r.Established, "", "established")
	number("type ", r.ICMPType)
	number("code ", r.ICMPCode)
	number("dscp ", r.DSCP)
	add(r.Fragment != "", "fragment ", r.Fragment)
	number("set dscp ", r.SetDSCP)
	add(r.Policy != "", "into policy ", r.Policy)
	add(r.Color != 0, "into color ", r.Color)
	return string(text)
}

// ProtocolNames are the protocols that have a name. Others are written as their number.
var ProtocolNames = map[string]uint8{
	"icmp": 1, "igmp": 2, "tcp": 6, "udp": 17, "dccp": 33, "gre": 47, "esp": 50, "ah": 51, "icmpv6": 58, "ospf": 89,
	"pim": 103, "vrrp": 112, "sctp": 132, "udplite": 136,
}

// ProtocolNumber reads a name or a number.
func ProtocolNumber(text string) (number uint8, ok bool) {
	if number, ok = ProtocolNames[text]; ok || text == "" {
		return number, ok
	}
	parsed, err := strconv.ParseUint(text, 10, 8)
	return uint8(parsed), err == nil
}

// PortRange includes both of its ends.
type PortRange struct{ First, Last uint16 }

// AllPorts is the range of a rule that names none.
var AllPorts = PortRange{0, 0xffff}

// PortsOf reads a valid "PORT" or "FIRST-LAST", or "" for all.
func PortsOf(text string) PortRange {
	if text == "" {
		return AllPorts
	}
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, _ := strconv.ParseUint(from, 10, 16)
	last, _ := strconv.ParseUint(to, 10, 16)
	return PortRange{uint16(first), uint16(last)}
}

// TCPFlagNames are in the order of their bits, from the lowest (RFC 9293 §3.1).
var TCPFlagNames = []string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr"}

// The flags of an established connection.
const FlagRST, FlagACK = 1 << 2, 1 << 4

// TCPFlagBits returns flags as they are in the header.
func TCPFlagBits(names []string) (flags uint8) {
	for bit, name := range TCPFlagNames {
		if slices.Contains(names, name) {
			flags |= 1 << bit
		}
	}
	return flags
}
