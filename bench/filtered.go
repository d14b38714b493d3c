package bench

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// The filtered workloads are a guarded edge whose customers have an ACL, a strict reverse-path check and a policer.
const (
	// Customer n on "in" has 10.(firstSource+n).0.0/16.
	firstSource = 0x30
	// steeredNetwork leads into the policy of three segments.
	steeredNetwork = 13
)

// ample is a policer that no machine fills.
var ample = model.Policer{RateKbps: 1e9, BurstBytes: 1e9}

var filteredWorkloads = func() []workload {
	usual, few, many := filtered(1000), filtered(100), filtered(10000)
	usual.name, usual.compared, usual.reference = "filtered", true, new(guarded(named("H.Encaps, 3 segments")))
	many.reference = &few
	return []workload{usual, many, filteredOnTheWayOut()}
}()

// filtered spreads its flows over all the rules that permit.
func filtered(count int) workload {
	rules := sync.OnceValue(func() []filterRule { return drawRules(count) })
	w := workload{name: fmt.Sprintf("filtered, %s rules", withCommas(count)), aside: true}
	w.extend = func(config *model.Config) {
		guard(config, func(byte) string { return "out" })
		config.ACLs = []model.ACL{aclOf(rules())}
		for n := range byte(customers) {
			in := interfaceNamed(config, fmt.Sprint("in.", firstInVLAN+n))
			in.ACLIn, in.ReversePath, in.PoliceIn = config.ACLs[0].Name, model.StrictPath, &ample
			via := model.NextHop{Interface: in.Name, Address: in.Addresses[0].Addr().Next(), Weight: 1}
			config.Neighbors = append(config.Neighbors,
				model.Neighbor{Interface: in.Name, Address: via.Address, MAC: coreMAC(0)})
			config.Routes = append(config.Routes,
				model.Route{Prefix: network4(firstSource + n), VRF: "red", Via: []model.NextHop{via}})
		}
	}
	w.exchange = func(f flow) exchange {
		f.guarded = true
		packet := f.permittedBy(rules())
		srh := craft.SRH(2, threeSegments, packet.layer(f, 63))
		x := encapsulated(f.fromCustomer(packet.layer(f, 64)), firstHop, srh)
		x.anyNextHop = true
		return x
	}
	return w
}

// filteredOnTheWayOut has its packets meet the last of 1,001 rules, and a policer, behind their tunnel.
func filteredOnTheWayOut() workload {
	w := varied("End.DT4", "filtered")
	w.name = "End.DT4, filtered"
	w.extend = func(config *model.Config) {
		guard(config, func(byte) string { return "out" })
		acl := aclOf(drawRules(1000))
		acl.Rules = append(acl.Rules, model.ACLRule{Action: model.Permit, Source: network4(1)})
		config.ACLs = []model.ACL{acl}
		for n := range byte(customers) {
			out := interfaceNamed(config, fmt.Sprint("out.", firstOutVLAN+n))
			out.ACLOut, out.PoliceOut = acl.Name, &ample
		}
	}
	return w
}

func withCommas(count int) string {
	if count < 1000 {
		return fmt.Sprint(count)
	}
	return fmt.Sprintf("%d,%03d", count/1000, count%1000)
}

func interfaceNamed(config *model.Config, name string) *model.Interface {
	n := slices.IndexFunc(config.Interfaces, func(i model.Interface) bool { return i.Name == name })
	return &config.Interfaces[n]
}

func network4(network byte) netip.Prefix { return netip.PrefixFrom(flow{}.host4(network), 16).Masked() }

// filterRule is a rule in the form that the workload's own scan reads.
type filterRule struct {
	permits             bool
	source, destination netip.Prefix
	protocol            uint8
	ports               model.PortRange // of the destination
}

// fiveTuple lacks the source port, which is the flow's.
type fiveTuple struct {
	source, destination netip.Addr
	protocol            uint8
	port                uint16
}

func (r *filterRule) matches(p *fiveTuple) bool {
	return r.protocol == p.protocol && r.ports.First <= p.port && p.port <= r.ports.Last &&
		r.destination.Contains(p.destination) && r.source.Contains(p.source)
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func addressIn(random *rand.Rand, prefix netip.Prefix) netip.Addr {
	first := prefix.Addr().As4()
	binary.BigEndian.PutUint32(first[:], binary.BigEndian.Uint32(first[:])|uint32(random.Uint64()>>32>>prefix.Bits()))
	return netip.AddrFrom4(first)
}

// drawRules makes rules as an operator's are: between hosts and subnets, for a service or a range of ports.
func drawRules(count int) []filterRule {
	random, rules := rand.New(rand.NewPCG(uint64(count), 0xac1)), make([]filterRule, count)
	within := func(network byte, lengths ...int) netip.Prefix {
		return netip.PrefixFrom(addressIn(random, network4(network)), oneOf(random, lengths...)).Masked()
	}
	for n := range rules {
		first := uint16(1 + random.IntN(60000))
		rules[n] = filterRule{
			permits: random.IntN(4) != 0, protocol: oneOf[uint8](random, wire.ProtoTCP, wire.ProtoUDP),
			source:      within(firstSource+byte(n%customers), 0, 16, 24, 32),
			destination: within(steeredNetwork, 16, 24, 28, 32),
			ports:       model.PortRange{First: first, Last: first + oneOf[uint16](random, 0, 0, 0, 9, 99)},
		}
		if rules[n].source.Bits()+rules[n].destination.Bits() >= 48 && random.IntN(3) == 0 {
			rules[n].ports = model.AllPorts
		}
	}
	return rules
}

func aclOf(rules []filterRule) model.ACL {
	acl := model.ACL{Name: "customers"}
	for _, r := range rules {
		rule := model.ACLRule{Action: model.Deny, Source: r.source, Destination: r.destination, Protocol: "udp"}
		if r.permits {
			rule.Action = model.Permit
		}
		if r.protocol == wire.ProtoTCP {
			rule.Protocol = "tcp"
		}
		if r.ports != model.AllPorts {
			rule.DestinationPort = fmt.Sprintf("%d-%d", r.ports.First, r.ports.Last)
		}
		acl.Rules = append(acl.Rules, rule)
	}
	return acl
}

// permittedBy draws packets from the rules of the flow's customer, until a scan permits one.
func (f flow) permittedBy(rules []filterRule) fiveTuple {
	random, customer := f.random(), f.number%customers
	for {
		n := random.IntN(len(rules)/customers)*customers + customer
		rule, source := &rules[n], network4(firstSource+byte(customer))
		if rule.source.Bits() > 0 {
			source = rule.source
		}
		p := fiveTuple{addressIn(random, source), addressIn(random, rule.destination), rule.protocol,
			rule.ports.First + uint16(random.IntN(int(rule.ports.Last-rule.ports.First)+1))}
		for n = 0; !rules[n].matches(&p); {
			n++
		}
		if rules[n].permits {
			return p
		}
	}
}

// layer is as long with TCP as with UDP.
func (p fiveTuple) layer(f flow, ttl uint8) craft.Layer {
	const dataOffset, fiveWords, ack = 12, 5 << 4, 0x10
	transport := f.udp().With(2, byte(p.port>>8), byte(p.port))
	if p.protocol == wire.ProtoTCP {
		transport = craft.Raw(wire.ProtoTCP, transport.Bytes...).With(dataOffset, fiveWords, ack)
	}
	return craft.IPv4(p.source, p.destination, ttl, transport)
}
