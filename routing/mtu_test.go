package routing

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"segue/hugepages"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/model"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// tooBigFor quotes only the outer header of a packet for one segment.
func tooBigFor(segment string, mtu uint32) [][]byte {
	quoted := craft.IPv6("fc00:0:1::1", segment, 60, craft.IPv4("10.0.0.2", "10.9.0.2", 64, craft.UDP(1, 2, 1472)))
	return [][]byte{craft.IPv6("2001:db8:a::2", "fc00:0:1::1", 64, crafttest.TooBig(mtu, quoted.Bytes[:40])).Bytes}
}

func (r *router) mtuOf(policy string) uint16 { return must(r.Policy(policy)).Paths[0].LearnedMTU }

func TestLearnedMTUsFollowAPlainModel(t *testing.T) {
	for seed := range uint64(10) {
		r, random, now := baseRouter(t, 16*smallRegion), rand.New(rand.NewPCG(seed, 4)), noon
		lists, learned := map[string]string{}, map[string]TunnelMTU{}
		for step := range 300 {
			name, segment := fmt.Sprint("p", random.IntN(8)), fmt.Sprintf("fc00:a::%d", 1+random.IntN(6))
			switch random.IntN(6) {
			case 0, 1:
				lists[name] = segment
				r.apply(changeOf(fallback(name, segment, "fc00:b::1")))
			case 2:
				delete(lists, name)
				r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Delete: []string{name}}})
			case 3: // a write that is undone
				if r.Apply(changeOf(fallback(name, segment), steer("10.1.0.0/16", "none")), nil) == nil {
					t.Fatal("a route without its policy was taken")
				}
			case 4:
				mtu := uint16(1270 + random.IntN(200))
				must(r.LearnMTUs(slices.Concat(tooBigFor(segment, uint32(mtu)), tooBigFor("fc00:b::1", 1300)), now))
				for _, used := range lists {
					if old, known := learned[segment]; used == segment && mtu >= 1280 && (!known || mtu < old.MTU) {
						learned[segment] = TunnelMTU{MTU: mtu, Expires: now.Add(MTULifetime)}
					}
				}
			case 5:
				now = now.Add(time.Duration(random.IntN(5)) * time.Minute)
				check(t, r.AgeMTUs(now))
				for segment, entry := range learned {
					if !entry.Expires.After(now) {
						delete(learned, segment)
					}
				}
			}
			for name, segment := range lists {
				if got := r.mtuOf(name); got != learned[segment].MTU {
					t.Fatalf("seed %d, step %d: %s has the MTU %d, want %d", seed, step, name, got, learned[segment].MTU)
				}
			}
			if got := r.MTUCounts().Entries; got != len(learned) {
				t.Fatalf("seed %d, step %d: %d entries, want %d", seed, step, got, len(learned))
			}
		}
	}
}

func TestAComputedPathsMTUStaysWithItsList(t *testing.T) {
	r := baseRouter(t, smallRegion)
	route := func(segment string) {
		list := []netip.Addr{addr(segment)}
		check(t, r.SetPathFinder(func(*model.Policy, *model.Path) FoundPath { return FoundPath{Segments: list, Packed: list} }))
	}
	r.apply(changeOf(model.Policy{Name: "found", Headend: "H.Encaps.Red", Paths: []model.Path{{Endpoint: "pe2", Weight: 1}}}))
	route("fc00:a:3:2::")
	edition := r.Edition()
	must(r.LearnMTUs(tooBigFor("fc00:a:2::", 1400), noon))
	if r.mtuOf("found") != 1400 || r.Edition() != edition {
		t.Errorf("the MTU is %d, and edition %d became %d", r.mtuOf("found"), edition, r.Edition())
	}
	if route("fc00:b:4:2::"); r.mtuOf("found") != 0 {
		t.Error("another way has the MTU")
	}
	if route("fc00:a:3:2::"); r.mtuOf("found") != 1400 {
		t.Error("the first way has lost it")
	}
}

func manyMTUs(count int) (entries []TunnelMTU) {
	for segment := addr("fc00:c::1"); len(entries) < count; segment = segment.Next() {
		entries = append(entries, TunnelMTU{Segments: []netip.Addr{segment}, Overhead: 40, MTU: 1400, Expires: noon.Add(time.Hour)})
	}
	return entries
}

func TestLearnedMTUsAreBounded(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.apply(changeOf(fallback("p", "fc00:a::1")))
	check(t, r.RestoreMTUs(manyMTUs(MaxLearnedMTUs+1), noon))
	must(r.LearnMTUs(tooBigFor("fc00:a::1", 1400), noon))
	if counts := r.MTUCounts(); counts.Entries != MaxLearnedMTUs || counts.TableFull != 1 || r.mtuOf("p") != 0 {
		t.Errorf("the counts are %+v", counts)
	}
	check(t, r.AgeMTUs(noon.Add(MTULifetime)))
	if left := r.MTUCounts().Entries; left != 0 {
		t.Errorf("%d restored entries outlive the lifetime", left)
	}
}

func TestLearnedMTUsArePaged(t *testing.T) {
	r := baseRouter(t, smallRegion)
	check(t, r.RestoreMTUs(manyMTUs(7), noon))
	whole, _, _ := r.TunnelMTUs("", 0)
	var paged []TunnelMTUState
	for after := ""; len(paged) == 0 || after != ""; {
		page, next, err := r.TunnelMTUs(after, 3)
		check(t, err)
		paged, after = append(paged, page...), next
	}
	if len(whole) != 7 || !reflect.DeepEqual(paged, whole) {
		t.Errorf("the pages are %v, and the whole %v", paged, whole)
	}
	if _, _, err := r.TunnelMTUs("junk", 3); !errors.Is(err, errBadCursor) {
		t.Errorf("a bad cursor gave %v", err)
	}
}

func TestFullTablesLearnNothingUntilThereIsRoom(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.apply(changeOf(fallback("p", "fc00:a::1")))
	const pathBytes = 64
	var taken []hugepages.Ref
	for ref, err := r.arena.Alloc(pathBytes); err == nil; ref, err = r.arena.Alloc(pathBytes) {
		taken = append(taken, ref)
	}
	_, err := r.LearnMTUs(tooBigFor("fc00:a::1", 1400), noon)
	if counts := r.MTUCounts(); !errors.Is(err, hugepages.ErrFull) || counts.Entries != 0 || counts.Learned != 0 {
		t.Fatalf("got %v, and the counts %+v", err, counts)
	}
	r.arena.Free(taken[0], pathBytes)
	if must(r.LearnMTUs(tooBigFor("fc00:a::1", 1400), noon)); r.mtuOf("p") != 1400 {
		t.Error("the next message was not believed")
	}
}
