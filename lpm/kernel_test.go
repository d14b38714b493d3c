package lpm

import (
	"net/netip"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"segue/hugepages"
)

// eachKernel runs f with each kernel that this processor has.
func eachKernel(f func(name string)) {
	if useAssembly {
		defer func() { useAssembly = true }()
		f("assembly")
		useAssembly = false
	}
	f("portable")
}

func TestBurstsMixEveryKindOfTable(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		arena, keys, g := newArena(t, 1<<30, nil), newKeyStore(t, 256), newGenerator(8, ipv6)
		var tables []*fixture
		for _, size := range []int{0, 3, 10, 300, 5000} {
			f := newFixture(t, arena, ipv6)
			for f.Len() < size {
				f.insert(g.prefix(), g.Uint32()&^1)
			}
			tables = append(tables, f)
		}
		eachKernel(func(kernel string) {
			for range 1000 {
				addrs, want := make([]netip.Addr, g.IntN(2*MaxBurst+2)), map[uint32]uint32{}
				for i := range addrs {
					addrs[i] = g.inside(g.made[g.IntN(1<<g.IntN(12))])
				}
				queries, run := keys.queries(new(Table), addrs), 1<<g.IntN(8)
				f := tables[g.IntN(len(tables))]
				for i := range queries {
					if g.IntN(run) == 0 {
						f = tables[g.IntN(len(tables))]
					}
					queries[i].Entry = f.table.Root()
					_, want[uint32(i)], _ = f.Match(addrs[i])
				}
				f.burst(queries)
				for i, q := range queries {
					if q.Entry != want[q.Tag] {
						t.Fatalf("%s: query %d of %d gave %d for %v, want %d", kernel, i, len(queries), q.Entry, addrs[i], want[q.Tag])
					}
				}
			}
		})
	})
}

// A read beyond a key would fault on the page that cannot be read.
func TestKernelsReadOnlyTheKey(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		f, g := newFixture(t, newArena(t, 1<<30, nil), ipv6), newGenerator(9, ipv6)
		page := os.Getpagesize()
		region := newKeyStore(t, page).region
		memory := hugepages.Slice[byte](region.Base(), 0, 2*page)
		if err := unix.Mprotect(memory[page:], unix.PROT_NONE); err != nil {
			t.Fatal(err)
		}
		for _, size := range []int{3, 300, 5000} {
			for f.Len() < size {
				f.insert(g.prefix(), g.Uint32()&^1)
			}
			addr, start := g.earlier().Addr(), page-g.bits/8
			copy(memory[start:], addr.AsSlice())
			eachKernel(func(kernel string) {
				queries := []Query{{Key: uintptr(region.Base()) + uintptr(start), Entry: f.table.Root()}}
				f.burst(queries)
				if _, want := f.want.match(addr); queries[0].Entry != want {
					t.Errorf("%s: %v gave %d, want %d", kernel, addr, queries[0].Entry, want)
				}
			})
		}
	})
}
