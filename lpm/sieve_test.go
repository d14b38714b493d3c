package lpm

import (
	"net/netip"
	"testing"
	"unsafe"
)

// ladder returns host routes that take one more bit each to tell apart, from the given bit on.
func ladder(firstBit, bits int) []netip.Prefix {
	prefixes := parsePrefixes("::/128")
	for bit := range bits {
		prefixes = append(prefixes, netip.PrefixFrom(flip(netip.IPv6Unspecified(), firstBit+bit), 128))
	}
	return prefixes
}

func nested(count int) (prefixes []netip.Prefix) {
	for bits := range count {
		prefixes = append(prefixes, netip.PrefixFrom(netip.MustParseAddr("fc00:1:2:3:4:5:6:7"), bits))
	}
	return prefixes
}

func TestSievesUpToTheirLimits(t *testing.T) {
	arena, keys := newArena(t, 16<<20, nil), newKeyStore(t, 4096)
	for name, test := range map[string]struct {
		prefixes []netip.Prefix
		sieve    bool
	}{
		"an edge router's IPv4": {parsePrefixes(edgeRoutes4), true},
		"an edge router's IPv6": {parsePrefixes(edgeRoutes6), true},
		"a default route":       {parsePrefixes("0.0.0.0/0"), true},
		"63 candidates":         {sids(61, 80), true},
		"64 candidates":         {sids(62, 80), false},
		"20 high bits":          {ladder(44, 20), true},
		"21 high bits":          {ladder(0, 21), false},
		"8 low bits":            {ladder(120, 8), true},
		"9 low bits":            {ladder(64, 9), false},
		"96 prefixes":           {nested(96), true},
		"97 prefixes":           {nested(97), false},
	} {
		t.Run(name, func(t *testing.T) {
			ipv6 := test.prefixes[0].Addr().Is6()
			f, g := newFixture(t, arena, ipv6).load(test.prefixes), newGenerator(1, ipv6)
			if got := isSieve(f.table.Root()); got != (test.sieve && sievesAreFast) {
				t.Errorf("the table has a sieve: %v", got)
			}
			for range 10 {
				f.check(keys, g.probes(test.prefixes...))
			}
			f.checkEmptied()
		})
	}
}

func TestLayoutIsWhatTheKernelsAssume(t *testing.T) {
	var n node
	if unsafe.Sizeof(n) != 64 || unsafe.Sizeof(Query{}) != 16 ||
		unsafe.Offsetof(n.first)-unsafe.Offsetof(n.miss) != slotBytes || unsafe.Offsetof(n.ahead)-unsafe.Offsetof(n.shuffle) != 4 {
		t.Error("the layout of a node or a query has changed")
	}
}
