package classifier

import (
	"net/netip"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

// Pattern is a set of keys. A rule makes none, one or two for each Kind.
type Pattern struct {
	value, mask Key // without the ports
	ports       [2]model.PortRange
}

var anyKey = Pattern{ports: [2]model.PortRange{model.AllPorts, model.AllPorts}}

func (p Pattern) with(traits, mask uint32) Pattern {
	p.value.Transport |= uint64(traits)
	p.mask.Transport |= uint64(mask)
	return p
}

// Patterns returns what to Build for a kind of packet, and the position of each pattern's rule.
// The last pattern matches all keys. If that is no rule's doing, it has the position behind the last rule.
func Patterns(rules []model.ACLRule, kind Kind) (patterns []Pattern, positions []int) {
	seen := map[Pattern]bool{}
	for n := range rules {
		for _, p := range patternsOf(&rules[n], kind) {
			if seen[p] {
				continue
			}
			seen[p], patterns, positions = true, append(patterns, p), append(positions, n)
			if p == anyKey {
				return patterns, positions
			}
		}
	}
	return append(patterns, anyKey), append(positions, len(rules))
}

func patternsOf(rule *model.ACLRule, kind Kind) []Pattern {
	if !rule.IsFor(kind.isIPv6()) {
		return nil
	}
	p := anyKey
	p.value.Addresses, p.mask.Addresses = addressesOf(rule.Source, rule.Destination, kind)
	if rule.DSCP != nil {
		p = p.with(uint32(*rule.DSCP)<<DSCPShift, dscpBits)
	}
	if kind.isLater() {
		return laterPatterns(rule, p, kind)
	}
	switch rule.Fragment {
	case model.LaterFragment:
		return nil
	case model.NoFragment:
		p = p.with(0, fragmentBit)
	case model.AnyFragment, model.FirstFragment:
		p = p.with(fragmentBit, fragmentBit)
	}
	p = p.withProtocol(rule, kind)
	p.ports = [2]model.PortRange{model.PortsOf(rule.SourcePort), model.PortsOf(rule.DestinationPort)}
	if rule.ICMPType != nil {
		p.ports[0] = model.PortRange{First: uint16(*rule.ICMPType) << 8, Last: uint16(*rule.ICMPType)<<8 | 0xff}
		if rule.ICMPCode != nil {
			p.ports[0].First |= uint16(*rule.ICMPCode)
			p.ports[0].Last = p.ports[0].First
		}
	}
	set, unset := model.TCPFlagBits(rule.TCPFlags), model.TCPFlagBits(rule.WithoutTCPFlags)
	p = p.with(uint32(set)<<FlagsShift, uint32(set|unset)<<FlagsShift)
	if !rule.Established {
		return []Pattern{p}
	}
	var either []Pattern
	for _, flag := range [...]uint32{model.FlagACK, model.FlagRST} {
		if uint32(unset)&flag == 0 {
			either = append(either, p.with(flag<<FlagsShift, flag<<FlagsShift))
		}
	}
	return either
}

// laterPatterns give a later fragment the benefit of the doubt: its datagram stands or falls with the first.
func laterPatterns(rule *model.ACLRule, p Pattern, kind Kind) []Pattern {
	denies := rule.Action == model.Deny
	switch {
	case rule.Fragment == model.NoFragment, rule.Fragment == model.FirstFragment, denies && rule.ReadsUpperLayer():
		return nil
	case !denies && rule.Protocol != "" && kind.isIPv6():
		return []Pattern{p.withProtocol(rule, kind), p.with(hiddenBit, hiddenBit)}
	}
	return []Pattern{p.withProtocol(rule, kind)}
}

func (p Pattern) withProtocol(rule *model.ACLRule, kind Kind) Pattern {
	number, named := model.ProtocolNumber(rule.Protocol)
	switch {
	case !named:
		return p
	case kind.isIPv6() && headerBits[number] != 0:
		return p.with(headerBits[number], headerBits[number])
	}
	return p.with(uint32(number), protocolBits)
}

func addressesOf(source, destination netip.Prefix, kind Kind) (value, mask [4]uint64) {
	var addresses [2]wire.Address
	var lengths [2]int
	for n, prefix := range [...]netip.Prefix{source, destination} {
		if prefix.IsValid() {
			addresses[n], lengths[n] = wire.AddressOf(prefix.Masked().Addr()), prefix.Bits()
		}
	}
	if mask = addressMask(lengths, kind.isIPv6()); kind.isIPv6() {
		return [4]uint64{addresses[0].Hi, addresses[0].Lo, addresses[1].Hi, addresses[1].Lo}, mask
	}
	return [4]uint64{addresses[0].Lo<<32 | uint64(uint32(addresses[1].Lo))}, mask
}

func addressMask(lengths [2]int, ipv6 bool) [4]uint64 {
	source, destination := wire.Mask(uint(lengths[0])), wire.Mask(uint(lengths[1]))
	if ipv6 {
		return [4]uint64{source.Hi, source.Lo, destination.Hi, destination.Lo}
	}
	return [4]uint64{source.Hi | destination.Hi>>32}
}
