package lpm

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestInternetTableAgreesWithTheReference(t *testing.T) {
	var committed int64
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		prefixes, g := internet(t, ipv6), newGenerator(1, ipv6)
		f := newFixture(t, newArena(t, 1<<30, nil), ipv6).load(prefixes)
		committed += f.arena.Stats().Committed
		t.Logf("%d prefixes take %d MiB", f.Len(), f.Bytes()>>20)

		var addrs []netip.Addr
		for _, p := range prefixes {
			addrs = append(addrs, g.inside(p))
		}
		g.Shuffle(len(prefixes), func(i, j int) { prefixes[i], prefixes[j] = prefixes[j], prefixes[i] })
		edges := g.probes(prefixes[:10000]...)
		keys := newKeyStore(t, len(addrs)+len(edges))
		f.check(keys, append(addrs, edges...))
		for _, p := range prefixes[5000:100000] {
			f.delete(p)
		}
		f.check(keys, edges)
	})
	if committed > 256<<20 {
		t.Errorf("both families take %d MiB, want at most 256", committed>>20)
	}
}

func TestRandomWritesToSmallTables(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		arena, keys := newArena(t, 16<<20, nil), newKeyStore(t, 4096)
		for seed := range uint64(100) {
			f, g := newFixture(t, arena, ipv6), newGenerator(seed, ipv6)
			for step := range 20 + int(seed)*3 {
				p := g.prefix()
				if g.IntN(5) < 2 {
					p = g.earlier()
					f.delete(p)
				} else {
					f.insert(p, g.Uint32N(64)*2)
				}
				if f.check(keys, g.probes(p, g.earlier())); step%32 == 19 {
					f.check(keys, g.probes(g.made...))
				}
			}
			f.checkEmptied()
		}
	})
}

func TestRandomWritesAcrossResizes(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		f, g := newFixture(t, newArena(t, 1<<30, nil), ipv6), newGenerator(2, ipv6)
		keys, widths := newKeyStore(t, 4096), []uint8{0}
		afterWrite := func(p netip.Prefix) {
			if width := f.trie.wideWidth; width != widths[len(widths)-1] {
				widths = append(widths, width)
				f.check(keys, g.probes(g.made[:1000]...))
			} else if g.IntN(64) == 0 {
				f.check(keys, g.probes(p, g.earlier()))
			}
		}
		for f.Len() < 70000 {
			p := g.prefix()
			if p.Bits() < 8 && f.Len() > 2000 && g.IntN(500) > 0 {
				continue // each repaints millions of slots
			}
			f.insert(p, g.Uint32()&^1)
			if afterWrite(p); g.IntN(8) == 0 {
				f.delete(g.earlier())
			}
		}
		for _, p := range g.made {
			f.delete(p)
			afterWrite(p)
		}
		if want := []uint8{0, 16, 24, 16, 0}; !slices.Equal(widths, want) {
			t.Errorf("the first level had the widths %v, want %v", widths, want)
		}
		f.checkEmptied()
	})
}

// sids returns SIDs of one locator, and the few routes that stand beside them.
func sids(count, bits int) []netip.Prefix {
	prefixes := parsePrefixes("::/0 2001:db8:12::/64 fc00::/32 fc00:0:1::/48 fc00:0:2::/48")
	for i := range count {
		addr := netip.MustParseAddr("fc00:0:1::").As16()
		addr[7], addr[8], addr[9] = byte(i>>16+1), byte(i>>8), byte(i)
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom16(addr), bits))
	}
	return prefixes
}

func parsePrefixes(text string) (prefixes []netip.Prefix) {
	for _, word := range strings.Fields(text) {
		prefixes = append(prefixes, netip.MustParsePrefix(word))
	}
	return prefixes
}

func TestManySIDsInOneLocator(t *testing.T) {
	for _, bits := range []int{80, 128} {
		prefixes, g := sids(100000, bits), newGenerator(3, true)
		f := newFixture(t, newArena(t, 1<<30, nil), true).load(prefixes)
		g.Shuffle(len(prefixes), func(i, j int) { prefixes[i], prefixes[j] = prefixes[j], prefixes[i] })
		f.check(newKeyStore(t, 20000), g.probes(prefixes[:5000]...))
		if f.Bytes() > 8<<20 {
			t.Errorf("/%d SIDs take %d bytes, want at most 8 MiB", bits, f.Bytes())
		}
		f.checkEmptied()
	}
}

func TestThousandVRFsFitAndShareBursts(t *testing.T) {
	arena, keys := newArena(t, 1<<30, nil), newKeyStore(t, 4096)
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		prefixes, g := internet(t, ipv6), newGenerator(4, ipv6)
		var vrfs []*fixture
		var addrs []netip.Addr
		for i := range 1200 {
			routes := 100
			if i%6 == 0 { // smaller and empty tables stand among the thousand
				routes = i % 50
			}
			f := newFixture(t, arena, ipv6)
			p := prefixes[0]
			for f.Len() < routes {
				p = prefixes[g.IntN(len(prefixes))]
				f.insert(p, g.Uint32()&^1)
			}
			vrfs, addrs = append(vrfs, f), append(addrs, g.inside(p))
		}
		eachKernel(func(kernel string) {
			queries := keys.queries(new(Table), addrs)
			for i, f := range vrfs {
				queries[i].Entry = f.table.Root()
			}
			for rest, size := queries, 0; len(rest) > 0; size++ {
				size = min(size, len(rest))
				vrfs[0].burst(rest[:size])
				rest = rest[size:]
			}
			for i, f := range vrfs {
				if _, want := f.want.match(addrs[i]); queries[i].Entry != want {
					t.Fatalf("%s: VRF %d gave %d for %v, want %d", kernel, i, queries[i].Entry, addrs[i], want)
				}
			}
		})
	})
	committed := arena.Stats().Committed
	if t.Logf("%d MiB", committed>>20); committed > 512<<20 {
		t.Error("want at most 512 MiB")
	}
}

func TestBadWritesChangeNothing(t *testing.T) {
	f := newFixture(t, newArena(t, 2<<20, nil), false).load(parsePrefixes("10.0.0.0/8"))
	for _, p := range []netip.Prefix{{}, netip.MustParsePrefix("::/0"), netip.MustParsePrefix("::ffff:10.0.0.0/104")} {
		_, found := f.Get(p)
		_, _, matched := f.Match(p.Addr())
		if err := f.Insert(p, 4); err == nil || found || matched || f.Delete(p) {
			t.Errorf("an IPv4 table took %v for one of its prefixes", p)
		}
	}
	if err := f.Insert(netip.MustParsePrefix("10.0.0.0/8"), 3); err == nil || !strings.Contains(err.Error(), "even") {
		t.Errorf("an odd value gave %v", err)
	}
	if value, ok := f.Get(netip.MustParsePrefix("10.9.9.9/8")); value != 2 || !ok {
		t.Errorf("Get = %d, %v; want 2, true", value, ok)
	}
	f.check(newKeyStore(t, 1), []netip.Addr{netip.MustParseAddr("10.1.2.3")})
}

func TestClearLeavesAUsableTable(t *testing.T) {
	f, keys := newFixture(t, newArena(t, 16<<20, nil), true), newKeyStore(t, 64)
	addrs := newGenerator(5, true).probes(sids(5, 128)...)
	for _, count := range []int{5, 5000, 5} {
		f.load(sids(count, 128)).check(keys, addrs)
		f.Clear()
		clear(f.want)
		f.check(keys, addrs)
		f.checkEmptied()
	}
}

func TestLookupsDoNotAllocate(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		f, g := newFixture(t, newArena(t, 16<<20, nil), ipv6), newGenerator(6, ipv6)
		for range 200 {
			f.insert(g.prefix(), 2)
		}
		addrs := g.probes(g.made...)
		fresh := newKeyStore(t, len(addrs)).queries(f.table, addrs)
		queries := slices.Clone(fresh)
		eachKernel(func(kernel string) {
			if n := testing.AllocsPerRun(10, func() {
				copy(queries, fresh)
				f.burst(queries)
				f.lookup(addrs[0])
			}); n != 0 {
				t.Errorf("%s: %v allocations", kernel, n)
			}
		})
	})
}

// FuzzWrites reads three bytes for each write: what to do, a bit to flip in
// the address of the write before, and a length.
func FuzzWrites(f *testing.F) {
	f.Add(false, []byte{1, 0, 8, 1, 20, 24, 1, 30, 32, 0, 30, 24, 1, 3, 0})
	f.Add(true, []byte{1, 0, 32, 1, 47, 48, 1, 63, 64, 1, 127, 128, 1, 126, 128, 4, 0, 0})
	arena, keys := newArena(f, 16<<20, nil), newKeyStore(f, 4096)
	f.Fuzz(func(t *testing.T, ipv6 bool, script []byte) {
		table, g := newFixture(t, arena, ipv6), newGenerator(0, ipv6)
		defer table.Clear()
		addr := g.anywhere()
		for script = script[:min(len(script), 600)]; len(script) >= 3; script = script[3:] {
			addr = flip(addr, int(script[1])%g.bits)
			p := netip.PrefixFrom(addr, int(script[2])%(g.bits+1))
			g.made = append(g.made, p)
			if script[0]%4 == 0 {
				p = g.made[int(script[0]/4)%len(g.made)]
				table.delete(p)
			} else {
				table.insert(p, uint32(script[0]&^1))
			}
			table.check(keys, g.probes(p))
		}
		table.check(keys, g.probes(g.made...))
		table.checkEmptied()
	})
}
