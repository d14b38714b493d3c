package lpm

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"segue/hugepages"
)

// squeeze takes all of an arena's free memory but for some lines, and returns what gives it back.
func squeeze(arena *hugepages.Arena, spareLines int) (release func()) {
	type block struct {
		ref   hugepages.Ref
		bytes int
	}
	var blocks []block
	take := func(bytes int) bool {
		ref, err := arena.Alloc(bytes)
		blocks = append(blocks, block{ref, bytes})
		return err == nil
	}
	spare, _ := arena.Alloc(spareLines * hugepages.LineSize)
	for bytes := 1 << 20; bytes >= hugepages.LineSize; {
		if !take(bytes) {
			bytes /= 4
		}
	}
	arena.Free(spare, spareLines*hugepages.LineSize)
	return func() {
		for _, b := range blocks {
			arena.Free(b.ref, b.bytes)
		}
	}
}

func TestRunningOutAtAnyPointOfAWriteLeavesTheTableWhole(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		arena, keys, refused := newArena(t, 2<<20, nil), newKeyStore(t, 4096), 0
		for seed := range uint64(20) {
			f, g := newFixture(t, arena, ipv6), newGenerator(seed, ipv6)
			for range 60 {
				p, release := g.prefix(), squeeze(arena, g.IntN(40))
				_, replacing := f.want[p.Masked()]
				bytes, value := f.Bytes(), g.Uint32()&^1
				if g.IntN(4) == 0 {
					f.delete(g.earlier())
				} else if err := f.Insert(p, value); err == nil {
					f.want[p.Masked()] = value
				} else if refused++; !errors.Is(err, hugepages.ErrFull) || replacing || f.Bytes() != bytes {
					t.Fatalf("%v; replacing %v; %d bytes became %d", err, replacing, bytes, f.Bytes())
				}
				f.check(keys, g.probes(p, g.earlier(), g.earlier()))
				if release(); g.IntN(2) == 0 {
					f.insert(g.prefix(), value)
				}
			}
			f.check(keys, g.probes(g.made...))
			f.checkEmptied()
		}
		if refused < 20 {
			t.Errorf("only %d writes were refused", refused)
		}
	})
}

func TestFullTableIsAClearError(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		// The arena is too small for a 24-bit first level, so resizes fail on the way.
		f, g := newFixture(t, newArena(t, 8<<20, nil), ipv6), newGenerator(7, ipv6)
		var addrs []netip.Addr
		for {
			p := netip.PrefixFrom(g.anywhere(), g.bits)
			if f.Len()%16 == 0 {
				addrs = append(addrs, p.Addr())
			}
			if err := f.Insert(p, 2); err != nil {
				if !errors.Is(err, hugepages.ErrFull) || !strings.Contains(err.Error(), p.String()+": table memory is full") {
					t.Fatal(err)
				}
				addrs = append(addrs, p.Addr())
				break
			}
			f.want[p] = 2
		}
		f.check(newKeyStore(t, len(addrs)), addrs)
		f.checkEmptied()
	})
}
