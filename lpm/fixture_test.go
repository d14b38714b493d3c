package lpm

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"segue/hugepages"
	"segue/internal/formats/prefixlist"
	"segue/internal/testkit/testenv"
)

// reference is longest-prefix match done the slow and obvious way.
type reference map[netip.Prefix]uint32

func (r reference) match(addr netip.Addr) (netip.Prefix, uint32) {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		p := netip.PrefixFrom(addr, bits).Masked()
		if value, ok := r[p]; ok {
			return p, value
		}
	}
	return netip.Prefix{}, 0
}

func newRegion(t testing.TB, size int64) *hugepages.Region {
	t.Helper()
	region, err := hugepages.Create("lpm-test", size, hugepages.Ordinary)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { region.Close() })
	return region
}

func newArena(t testing.TB, size int64, readers *hugepages.Readers) *hugepages.Arena {
	t.Helper()
	return hugepages.NewArena(newRegion(t, size), 0, readers)
}

// fixture is a table beside its reference.
type fixture struct {
	testing.TB
	*Writer
	arena *hugepages.Arena
	table *Table
	ipv6  bool
	want  reference
}

func newFixture(t testing.TB, arena *hugepages.Arena, ipv6 bool) *fixture {
	f := &fixture{TB: t, arena: arena, table: new(Table), ipv6: ipv6, want: reference{}}
	if f.Writer = NewWriter4(arena, f.table); ipv6 {
		f.Writer = NewWriter6(arena, f.table)
	}
	return f
}

func (f *fixture) insert(p netip.Prefix, value uint32) {
	if _, present := f.want[p.Masked()]; !present && value%4 == 0 {
		f.reserve(p.Masked())
	}
	if err := f.Insert(p, value); err != nil {
		f.Fatal(err)
	}
	f.want[p.Masked()] = value
}

func (f *fixture) reserve(p netip.Prefix) {
	var want uint32
	for bits, found := p.Bits()-1, false; bits >= 0 && !found; bits-- {
		want, found = f.want[netip.PrefixFrom(p.Addr(), bits).Masked()]
	}
	err := f.Reserve(p)
	if got, _ := f.Get(p); err != nil || got != want {
		f.Fatalf("%v is reserved with %d, want %d: %v", p, got, want, err)
	}
}

// load inserts prefixes, each with a value of its own.
func (f *fixture) load(prefixes []netip.Prefix) *fixture {
	for i, p := range prefixes {
		f.insert(p, uint32(i+1)*2)
	}
	return f
}

func (f *fixture) delete(p netip.Prefix) {
	_, want := f.want[p.Masked()]
	if got := f.Delete(p); got != want {
		f.Fatalf("Delete(%v) = %v, want %v", p, got, want)
	}
	delete(f.want, p.Masked())
}

func (f *fixture) lookup(addr netip.Addr) uint32 {
	if f.ipv6 {
		key := addr.As16()
		return Lookup6(f.arena.Base(), f.table, &key)
	}
	key := addr.As4()
	return Lookup4(f.arena.Base(), f.table, &key)
}

func (f *fixture) burst(queries []Query) {
	if f.ipv6 {
		Burst6(f.arena.Base(), queries)
	} else {
		Burst4(f.arena.Base(), queries)
	}
}

// check compares every way of looking up with the reference.
func (f *fixture) check(keys *keyStore, addrs []netip.Addr) {
	f.Helper()
	if f.Len() != len(f.want) {
		f.Fatalf("Len = %d, want %d", f.Len(), len(f.want))
	}
	want := make([]uint32, len(addrs))
	for i, addr := range addrs {
		var wantPrefix netip.Prefix
		wantPrefix, want[i] = f.want.match(addr)
		if i >= 20000 {
			continue // Match is as slow as the reference
		}
		if p, value, ok := f.Match(addr); p != wantPrefix || value != want[i] || ok != p.IsValid() {
			f.Fatalf("Match(%v) = %v, %d, %v; want %v, %d", addr, p, value, ok, wantPrefix, want[i])
		}
	}
	eachKernel(func(kernel string) {
		queries := keys.queries(f.table, addrs)
		f.burst(queries)
		for i, q := range queries {
			if single := f.lookup(addrs[i]); single != want[i] || q.Entry != want[i] || q.Tag != uint32(i) {
				f.Fatalf("%s, %v: alone %d, in a burst %d with tag %d; want %d with tag %d",
					kernel, addrs[i], single, q.Entry, q.Tag, want[i], i)
			}
		}
	})
}

// checkEmptied deletes every prefix, and wants all memory back in an arena that has no other table.
func (f *fixture) checkEmptied() {
	f.Helper()
	for p := range f.want {
		f.delete(p)
	}
	f.arena.Reclaim()
	if s := f.arena.Stats(); f.table.Root() != 0 || f.Bytes() != 0 || s.Used != hugepages.LineSize || s.Retired != 0 {
		f.Fatalf("an empty table has root %#x and %d bytes, and its arena %+v", f.table.Root(), f.Bytes(), s)
	}
}

// keyStore holds addresses outside the Go heap, as packet buffers do.
type keyStore struct{ region *hugepages.Region }

func newKeyStore(t testing.TB, count int) *keyStore {
	k := &keyStore{newRegion(t, int64(count)*16)}
	if err := k.region.Commit(0, k.region.Size()); err != nil {
		t.Fatal(err)
	}
	return k
}

func (k *keyStore) queries(table *Table, addrs []netip.Addr) []Query {
	memory := hugepages.Slice[byte](k.region.Base(), 0, int(k.region.Size()))
	queries := make([]Query, len(addrs))
	for i, addr := range addrs {
		offset := i * addr.BitLen() / 8
		copy(memory[offset:], addr.AsSlice())
		queries[i] = Query{Key: uintptr(k.region.Base()) + uintptr(offset), Entry: table.Root(), Tag: uint32(i)}
	}
	return queries
}

func eachFamily(t *testing.T, test func(t *testing.T, ipv6 bool)) {
	t.Run("IPv4", func(t *testing.T) { test(t, false) })
	t.Run("IPv6", func(t *testing.T) { test(t, true) })
}

func internet(t testing.TB, ipv6 bool) (prefixes []netip.Prefix) {
	all, err := prefixlist.Read(testenv.Shared(t, "data/internet-prefixes.txt.gz"))
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range all {
		if p.Addr().Is6() == ipv6 {
			prefixes = append(prefixes, p)
		}
	}
	return prefixes
}

// generator makes prefixes that nest and share runs, and addresses at their edges.
type generator struct {
	*rand.Rand
	bits int
	made []netip.Prefix
}

func newGenerator(seed uint64, ipv6 bool) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), bits: 32}
	if ipv6 {
		g.bits = 128
	}
	return g
}

func flip(addr netip.Addr, bit int) netip.Addr {
	bytes := addr.AsSlice()
	bytes[bit/8] ^= 0x80 >> (bit % 8)
	addr, _ = netip.AddrFromSlice(bytes)
	return addr
}

// inside returns a random address of p.
func (g *generator) inside(p netip.Prefix) netip.Addr {
	bytes := p.Addr().AsSlice()
	for i := p.Bits() / 8; i < len(bytes); i++ {
		bytes[i] ^= byte(g.Uint32()) >> max(p.Bits()-i*8, 0)
	}
	addr, _ := netip.AddrFromSlice(bytes)
	return addr
}

func (g *generator) anywhere() netip.Addr {
	zero, _ := netip.AddrFromSlice(make([]byte, g.bits/8))
	return g.inside(netip.PrefixFrom(zero, 0))
}

func (g *generator) earlier() netip.Prefix { return g.made[g.IntN(len(g.made))] }

func (g *generator) prefix() netip.Prefix {
	addr, bits := g.anywhere(), g.IntN(g.bits+1)
	if len(g.made) > 0 && g.IntN(16) > 0 {
		addr = g.earlier().Addr()
		for range g.IntN(3) {
			addr = flip(addr, g.IntN(g.bits))
		}
	}
	switch g.IntN(4) {
	case 0:
		bits = g.bits
	case 1:
		bits &^= 7
	}
	g.made = append(g.made, netip.PrefixFrom(addr, bits))
	return netip.PrefixFrom(addr, bits)
}

// probes returns addresses in and just outside each prefix.
func (g *generator) probes(prefixes ...netip.Prefix) (addrs []netip.Addr) {
	for _, p := range prefixes {
		addrs = append(addrs, p.Addr(), g.inside(p), flip(p.Addr(), max(p.Bits()-1, 0)), flip(p.Addr(), g.IntN(g.bits)))
	}
	return addrs
}
