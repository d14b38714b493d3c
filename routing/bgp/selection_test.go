package bgp

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// heard is a route as the slow model keeps it.
type heard struct {
	*bgpwire.Attributes
	peer peerKey
	pe   int // 0 for a customer's
}

// slowWay is RFC 4271 §9.1.2.2, one removal after the other.
func slowWay(routes []heard, reachable map[int]bool, costs map[int]uint64, width int) string {
	routes = slices.DeleteFunc(routes, func(h heard) bool { return h.pe != 0 && !reachable[h.pe] })
	remove := func(beats func(a, b heard) bool) {
		all := slices.Clone(routes)
		routes = slices.DeleteFunc(routes, func(b heard) bool { return slices.ContainsFunc(all, func(a heard) bool { return beats(a, b) }) })
	}
	remove(func(a, b heard) bool { return a.LocalPreference > b.LocalPreference })
	remove(func(a, b heard) bool { return len(a.ASPath.Segments()[0].ASes) < len(b.ASPath.Segments()[0].ASes) })
	remove(func(a, b heard) bool { return a.Origin < b.Origin })
	remove(func(a, b heard) bool {
		return a.ASPath.Segments()[0].ASes[0] == b.ASPath.Segments()[0].ASes[0] && a.MED < b.MED
	})
	remove(func(a, b heard) bool { return a.pe == 0 && b.pe != 0 })
	remove(func(a, b heard) bool { return costs[a.pe] < costs[b.pe] })
	slices.SortFunc(routes, func(a, b heard) int { return cmp.Or(a.pe-b.pe, a.peer.Address.Compare(b.peer.Address)) })
	var ways []string
	for _, h := range routes {
		way := h.NextHop.String()
		if h.pe != 0 {
			way = serviceOfPE(h.pe).SID.String()
		}
		if len(ways) < width && !slices.Contains(ways, way) {
			ways = append(ways, way)
		}
	}
	return cmp.Or(strings.Join(ways, ", "), "none")
}

func TestChoicesAgreeWithTheRFC(t *testing.T) {
	type key struct {
		peer   peerKey
		pe     int
		prefix netip.Prefix
	}
	for seed := range uint64(12) {
		random, r, prefixes := rand.New(rand.NewPCG(seed, 8)), newRig(t), somePrefixes(3)
		section, known, reachable := baseConfig().BGP, map[key]heard{}, map[int]bool{2: true, 3: true, 4: true}
		costs := map[int]uint64{}
		for step := range 400 {
			k := key{peer: []peerKey{rr1, rr1, rr2, rr2, red1, red2}[random.IntN(6)], prefix: prefixes[random.IntN(len(prefixes))]}
			a := &bgpwire.Attributes{NextHop: k.peer.Address, LocalPreference: 100}
			if k.peer.VRF == "default" {
				k.pe = 2 + random.IntN(3)
				a = fromPE(k.pe, 100+uint32(random.IntN(5)/4))
			}
			a.ASPath, a.MED, a.Origin = bgpwire.Sequence([]uint32{1 + random.Uint32N(2), 3}[:1+random.IntN(5)/4]...), random.Uint32N(3), uint8(random.IntN(5)/4)
			switch action := random.IntN(20); {
			case action < 10:
				r.announce(k.peer, a, model.VPNNumber(k.pe), k.prefix)
				known[k] = heard{a, k.peer, k.pe}
			case action < 14:
				r.announce(k.peer, nil, model.VPNNumber(k.pe), k.prefix)
				delete(known, k)
			case action < 18 && k.pe != 0:
				reachable[k.pe], costs[k.pe] = random.IntN(3) > 0, 10+random.Uint64N(2)
				r.setLocatorAt(k.pe, reachable[k.pe], costs[k.pe])
				r.converge()
			case action == 18:
				r.down(k.peer, false)
				r.up(k.peer, nil)
				maps.DeleteFunc(known, func(o key, _ heard) bool { return o.peer == k.peer })
			default:
				section.MaxPaths = uint8(1 + random.IntN(3))
				r.apply(&model.Change{BGP: new(section)})
			}
			for _, p := range prefixes {
				var routes []heard
				for o, h := range known {
					if o.prefix == p {
						routes = append(routes, h)
					}
				}
				if got, want := r.way("red", p), slowWay(routes, reachable, costs, max(int(section.MaxPaths), 1)); got != want {
					t.Fatalf("seed %d, step %d: %v goes to %q, want %q", seed, step, p, got, want)
				}
			}
			if got := r.Status().Routes; got != len(known) {
				t.Fatalf("seed %d, step %d: %d routes are counted, want %d", seed, step, got, len(known))
			}
		}
		r.apply(&model.Change{BGP: &model.BGP{}})
		size := r.tables.Occupancy()
		if left := fmt.Sprint(len(r.hops), len(r.lists), r.vpn.tree.Len(), r.vrfs["red"].tree.Len(), size.Policies, size.SIDs); left != "0 0 0 0 0 0" {
			t.Errorf("seed %d: without BGP, so many next hops, path lists, VPN and VRF prefixes, policies and SIDs are left: %s", seed, left)
		}
	}
}

func TestRoutesComeInPages(t *testing.T) {
	r, prefixes := newRig(t), somePrefixes(7)
	r.announce(red1, fromCustomer(red1, 65001), 0, prefixes...)
	r.announce(blue1, fromCustomer(blue1, 65001), 0, prefixes[:4]...)
	whole, _, _ := r.Routes(RouteQuery{})
	var paged []RouteState
	for query := (RouteQuery{Limit: 3}); ; {
		items, next, err := r.Routes(query)
		r.check(err)
		if paged, query.After = append(paged, items...), next; next == "" {
			break
		}
	}
	if len(whole) != 7+4+2 || fmt.Sprint(paged) != fmt.Sprint(whole) {
		t.Errorf("whole: %v\npaged: %v", whole, paged)
	}
	if items, _, _ := r.Routes(RouteQuery{Prefix: prefix("20.0.2.0/23"), Peer: red1.Address}); len(items) != 4 {
		t.Errorf("within a prefix: %v", items)
	}
}
