package dataplane_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/routing"
)

// probe is a packet as an operator would describe it. The scan reads this, and the router its bytes.
type probe struct {
	source, destination netip.Addr
	protocol            string
	ports               [2]uint16
	flags               []string
	icmpType, icmpCode  uint8
	dscp                uint8
	fragment            string  // none, first or later
	headers             []uint8 // before any Fragment header; for IPv4, any means options
}

func choose[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func someOf[T any](random *rand.Rand, oneIn int, choices ...T) []T {
	return slices.DeleteFunc(slices.Clone(choices), func(T) bool { return random.IntN(oneIn) != 0 })
}

// drawProbe takes all from small sets, so that rules and packets often meet.
func drawProbe(random *rand.Rand) probe {
	ipv6 := random.IntN(2) == 0
	address := func() netip.Addr {
		part := func() byte { return choose[byte](random, 0, 1, 128, 255) }
		if ipv6 {
			return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: 0x11, 7: part(), 8: part(), 15: part()})
		}
		return netip.AddrFrom4([4]byte{10, 11, part(), part()})
	}
	port := func() uint16 { return choose[uint16](random, 0, 22, 255, 256, 1023, 1024, 5000, 5009, 5010, 65535) }
	return probe{
		source: address(), destination: address(), ports: [2]uint16{port(), port()},
		protocol: choose(random, "tcp", "tcp", "udp", "udp", "sctp", "gre", map[bool]string{false: "icmp", true: "icmpv6"}[ipv6]),
		flags:    someOf(random, 2, "syn", "ack", "rst", "cwr"), dscp: choose[uint8](random, 0, 46, 63),
		icmpType: choose[uint8](random, 0, 8, 128), icmpCode: choose[uint8](random, 0, 255),
		fragment: choose(random, "none", "none", "none", "first", "later"), headers: someOf[uint8](random, 5, 0, 60, 43, 60),
	}
}

func drawRule(random *rand.Rand) model.ACLRule {
	p, maybe := drawProbe(random), func() bool { return random.IntN(3) == 0 }
	prefix := func(address netip.Addr) netip.Prefix {
		return netip.PrefixFrom(address, address.BitLen()-random.IntN(address.BitLen()*5/8)).Masked()
	}
	ports := func(one uint16) string {
		other := choose(random, one, drawProbe(random).ports[0])
		return fmt.Sprintf("%d-%d", min(one, other), max(one, other))
	}
	rule := model.ACLRule{Action: choose(random, model.Permit, model.Deny), Destination: prefix(p.destination), Protocol: p.protocol}
	if !maybe() {
		rule.Source = prefix(p.source)
	} else if maybe() {
		rule.Destination, rule.Family, rule.DSCP = netip.Prefix{}, choose(random, "", "ipv4", "ipv6"), &p.dscp
	}
	if maybe() {
		rule.Fragment = choose(random, "none", "any", "first", "later")
	}
	switch {
	case !slices.Contains([]bool{maybe(), maybe()}, false):
		rule.Protocol, rule.DSCP = choose(random, "", "43"), &p.dscp
	case rule.Fragment == "later" || p.protocol == "gre":
	case p.protocol[0] == 'i':
		if rule.ICMPType = &p.icmpType; maybe() {
			rule.ICMPCode = &p.icmpCode
		}
	default:
		if rule.DestinationPort = ports(p.ports[1]); maybe() {
			rule.SourcePort = ports(p.ports[0])
		}
		if p.protocol == "tcp" && maybe() {
			rule.TCPFlags, rule.WithoutTCPFlags = someOf(random, 2, "syn", "cwr"), someOf(random, 2, "ack")
			rule.Established = maybe()
		}
	}
	return rule
}

// matches is the manual's description of a rule, in the plainest way.
func (p *probe) matches(r *model.ACLRule) bool {
	within := func(text string, port uint16) bool {
		first, last := 0, 65535
		_, _ = fmt.Sscanf(text, "%d-%d", &first, &last)
		return first <= int(port) && int(port) <= last
	}
	has := func(flag string) bool { return slices.Contains(p.flags, flag) }
	lacks := func(flag string) bool { return !has(flag) }
	isHeader := func(header uint8) bool { return p.source.Is6() && r.Protocol == strconv.Itoa(int(header)) }
	switch {
	case r.Family == "ipv4" && p.source.Is6(), r.Family == "ipv6" && p.source.Is4(),
		r.Source.IsValid() && !r.Source.Contains(p.source), r.Destination.IsValid() && !r.Destination.Contains(p.destination),
		r.Protocol != "" && r.Protocol != p.protocol && !slices.ContainsFunc(p.headers, isHeader),
		r.DSCP != nil && *r.DSCP != p.dscp,
		r.Fragment != "" && r.Fragment != p.fragment && (r.Fragment != "any" || p.fragment == "none"):
		return false
	case p.fragment == "later":
		return r.Action == model.Permit || r.DestinationPort == "" && r.ICMPType == nil
	}
	return (r.ICMPType == nil || *r.ICMPType == p.icmpType) && (r.ICMPCode == nil || *r.ICMPCode == p.icmpCode) &&
		!slices.ContainsFunc(r.TCPFlags, lacks) && !slices.ContainsFunc(r.WithoutTCPFlags, has) &&
		(!r.Established || has("ack") || has("rst")) && within(r.SourcePort, p.ports[0]) && within(r.DestinationPort, p.ports[1])
}

func (p *probe) packet(random *rand.Rand) craft.Layer {
	body := make([]byte, 20+random.IntN(200))
	for n := range body {
		body[n] = byte(random.Uint32())
	}
	if p.fragment != "later" {
		binary.BigEndian.PutUint32(body, uint32(p.ports[0])<<16|uint32(p.ports[1]))
		if body[12], body[13] = 5<<4, model.TCPFlagBits(p.flags); p.protocol[0] == 'i' {
			body[0], body[1] = p.icmpType, p.icmpCode
		}
	}
	payload, ecn := craft.Raw(model.ProtocolNames[p.protocol], body...), byte(random.IntN(4))
	if p.source.Is4() {
		field := map[string][]byte{"none": {0x40, 0}, "first": {0x20, 0}, "later": {0, 185}}[p.fragment]
		packet := craft.IPv4(p.source, p.destination, 64, payload).With(1, p.dscp<<2|ecn).With(6, field...).Resealed()
		if len(p.headers) > 0 {
			packet = withOptions(packet)
		}
		return packet
	}
	if p.fragment != "none" {
		payload = fragment6(map[string]uint16{"first": 0, "later": 185}[p.fragment], payload)
	}
	for _, header := range slices.Backward(p.headers) {
		payload = options(header, payload)
	}
	return craft.IPv6(p.source, p.destination, 64, payload).With(0, 0x60|p.dscp>>2, p.dscp<<6|ecn<<4)
}

func TestRulesCountWhatAPlainScanGivesThem(t *testing.T) {
	for seed, count := range []int{1, 4, 30, 30, 120, 600} {
		random, rules := rand.New(rand.NewPCG(uint64(seed), 19)), make([]model.ACLRule, count)
		for n := range rules {
			rules[n] = drawRule(random)
		}
		pair := newTwinsWith(t, fewBuffers, false, withACL("a", rules...), aclIn("a", "in"))
		want, permitted := make([]routing.Counter, count+1), 0
		for range 30 {
			var burst []craft.Layer
			for range shortBurst {
				p := drawProbe(random)
				packet, n := p.packet(random), 0
				for n < count && !p.matches(&rules[n]) {
					n++
				}
				if n < count && rules[n].Action == model.Permit {
					permitted++
				}
				want[n].Packets++
				want[n].Bytes += uint64(len(packet.Bytes))
				burst = append(burst, arriving(packet))
			}
			pair.compare(t, "in", burst, mbuf.Headroom)
		}
		for _, r := range []*router{pair.roomy, pair.tight} {
			state := r.acl("a")
			for n, rule := range append(state.Rules, state.Unmatched) {
				if rule.Counter != want[n] {
					t.Fatalf("seed %d: %q has %v, and should have %v", seed, rule.Text, rule.Counter, want[n])
				}
			}
			if sent := int(r.lcore().Sent()); sent != permitted {
				t.Fatalf("seed %d: %d packets left, and %d are permitted", seed, sent, permitted)
			}
		}
	}
}
