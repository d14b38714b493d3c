package classifier

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/model"
)

func (p *Pattern) matches(k *Key, ipv6 bool) bool {
	for n, word := range k.Addresses {
		if (n == 0 || ipv6) && word&p.mask.Addresses[n] != p.value.Addresses[n] {
			return false
		}
	}
	source, destination := uint16(k.Transport>>48), uint16(k.Transport>>32)
	return k.Transport&p.mask.Transport == p.value.Transport &&
		p.ports[0].First <= source && source <= p.ports[0].Last &&
		p.ports[1].First <= destination && destination <= p.ports[1].Last
}

// keyNear is in a pattern or, one time in three, a bit or a port away from it.
func keyNear(random *rand.Rand, p *Pattern) (k Key) {
	for n := range k.Addresses {
		k.Addresses[n] = p.value.Addresses[n] | random.Uint64()&^p.mask.Addresses[n]
	}
	k.Transport = p.value.Transport | uint64(random.Uint32())&^p.mask.Transport
	for side, ports := range p.ports {
		inside := ports.First + uint16(random.IntN(int(ports.Last-ports.First)+1))
		choices := [...]uint16{inside, inside, inside, inside, ports.First, ports.Last, ports.First - 1, ports.Last + 1}
		k.Transport |= uint64(choices[random.IntN(len(choices))]) << (48 - 16*side)
	}
	if random.IntN(6) == 0 {
		k.Addresses[random.IntN(4)] ^= 1 << random.IntN(64)
	}
	return k
}

// style says how rules are drawn.
type style struct {
	lengths   []int // of IPv4 prefixes, and a quarter of IPv6's; none for any
	spans     []int // of port ranges
	openShare int   // of the fields, in percent
}

var styles = map[string]style{
	"usual":       {[]int{16, 24, 24, 28, 32, 32}, []int{1, 1, 1, 10, 1000}, 25},
	"any lengths": {nil, []int{1, 2, 7, 100, 5000, 40000}, 20},
	"overlapping": {[]int{1, 2, 3, 5}, []int{300, 3000, 20000}, 10},
}

func (s style) rules(random *rand.Rand, count int, ipv6 bool) (rules []model.ACLRule) {
	open := func() bool { return random.IntN(100) < s.openShare }
	prefix := func() netip.Prefix {
		var bytes [16]byte
		for n := range bytes {
			bytes[n] = byte(random.Uint32())
		}
		address, bits := netip.AddrFrom4([4]byte(bytes[:])), 1+random.IntN(32)
		if s.lengths != nil {
			bits = s.lengths[random.IntN(len(s.lengths))]
		}
		if ipv6 {
			address, bits = netip.AddrFrom16(bytes), 4*bits
		}
		return netip.PrefixFrom(address, bits).Masked()
	}
	ports := func() string {
		span := s.spans[random.IntN(len(s.spans))]
		first := random.IntN(1<<16 - span + 1)
		return fmt.Sprintf("%d-%d", first, first+span-1)
	}
	for range count {
		rule := model.ACLRule{Action: model.Permit, Protocol: []string{"tcp", "udp"}[random.IntN(2)]}
		if !open() {
			rule.Source = prefix()
		}
		if !open() {
			rule.Destination = prefix()
		}
		if open() {
			rule.SourcePort = ports()
		}
		if !open() || !rule.Source.IsValid() && !rule.Destination.IsValid() {
			rule.DestinationPort = ports()
		}
		if first, second := open(), open(); first && second {
			rule.DSCP = new(uint8(random.IntN(64)))
		}
		rule.Established = rule.Protocol == "tcp" && open()
		rules = append(rules, rule)
	}
	return rules
}

func TestTheClassifierAgreesWithAScan(t *testing.T) {
	for name, s := range styles {
		for seed, count := range []int{0, 1, 3, 5, 20, 100, 2000} {
			for kind := range Kinds {
				random := rand.New(rand.NewPCG(uint64(seed), uint64(kind)))
				patterns, _ := Patterns(s.rules(random, count, kind.isIPv6()), kind)
				c := Build(patterns, kind).Classifier()
				for range 1000 {
					key := keyNear(random, &patterns[random.IntN(len(patterns))])
					want := slices.IndexFunc(patterns, func(p Pattern) bool { return p.matches(&key, kind.isIPv6()) })
					if got := int(c.Find(&key)); got != want {
						t.Fatalf("%s, %d rules, kind %d: %x finds pattern %d, and a scan %d", name, count, kind, key, got, want)
					}
				}
			}
		}
	}
}

func TestManyRulesTakeFewLookups(t *testing.T) {
	patterns, _ := Patterns(styles["usual"].rules(rand.New(rand.NewPCG(1, 2)), 10000, false), Whole4)
	if tables, comparisons := Build(patterns, Whole4).Classifier().Cost(); tables > 6 || comparisons > 40 {
		t.Errorf("10,000 rules take %d tables and up to %d comparisons", tables, comparisons)
	}
}

func BenchmarkFind(b *testing.B) {
	for name, s := range styles {
		for _, count := range []int{100, 1000, 10000} {
			b.Run(fmt.Sprint(name, "/", count), func(b *testing.B) {
				random := rand.New(rand.NewPCG(1, 2))
				patterns, _ := Patterns(s.rules(random, count, false), Whole4)
				c, keys := Build(patterns, Whole4).Classifier(), make([]Key, 4096)
				for n := range keys {
					keys[n] = keyNear(random, &patterns[random.IntN(len(patterns))])
				}
				for n := 0; b.Loop(); n++ {
					c.Find(&keys[n%len(keys)])
				}
				tables, comparisons := c.Cost()
				b.ReportMetric(float64(tables), "tables")
				b.ReportMetric(float64(comparisons), "most-comparisons")
			})
		}
	}
}

func BenchmarkBuild(b *testing.B) {
	for name, s := range styles {
		for _, count := range []int{10, 1000, 10000, 30000} {
			b.Run(fmt.Sprint(name, "/", count), func(b *testing.B) {
				rules := s.rules(rand.New(rand.NewPCG(1, 2)), count, false)
				for b.Loop() {
					size := 0
					for kind := range Kinds {
						patterns, _ := Patterns(rules, kind)
						size += 8 * len(Build(patterns, kind))
					}
					b.ReportMetric(float64(size), "bytes")
				}
			})
		}
	}
}
