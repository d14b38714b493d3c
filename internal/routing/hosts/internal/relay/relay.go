// Package relay is what a relay agent does to messages, for DHCPv4 (RFC 2131, RFC 3046) and DHCPv6 (RFC 9915 §19).
// It has no I/O, and remembers nothing between messages. It may import internal/model and internal/formats.
package relay

import (
	"net/netip"

	"segue/internal/model"
)

// Link is where clients are, for one family.
type Link struct {
	Name    string
	Address netip.Addr // by which servers know it; for IPv6 there may be none
	MAC     model.MAC
	Trusted bool
	// MaxSize is the longest DHCPv4 request that option 82 may make.
	MaxSize int
	// IsOthers reports whether an address is the router's, or in the subnet of another link that has a relay.
	// A client that could name those would take that link's leases.
	IsOthers func(netip.Addr) bool
}

// Refusal is why a message is not relayed; empty if it is.
type Refusal string

// The refusals.
const (
	Malformed     Refusal = "malformed"
	WrongWay      Refusal = "wrong_way"
	TooManyHops   Refusal = "too_many_hops"
	UntrustedInfo Refusal = "untrusted_option_82"
	OthersAddress Refusal = "others_address"
	UnknownServer Refusal = "unknown_server"
	RateLimit     Refusal = "rate_limit"
	NotSent       Refusal = "not_sent"
)

func addressOf(ip []byte) netip.Addr {
	address, _ := netip.AddrFromSlice(ip)
	return address
}
