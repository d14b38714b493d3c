package ospf

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
)

func (n *node) updateExternals(put []External, remove ...netip.Prefix) {
	n.must(n.UpdateExternals(put, remove))
	n.tick()
}

// collidingPrefixes returns two with the same Link State ID.
func collidingPrefixes(r *Router) [2]netip.Prefix {
	seen := map[ID]netip.Prefix{}
	for n := uint64(1); ; n++ {
		x := n * 0x9e3779b97f4a7c15
		prefix := prefixf("3fff:%x:%x:%x::/64", uint16(x>>48), uint16(x>>32), uint16(x>>16))
		id := r.prefixSlot(plan{}, r.global, lsa.TypeExternal, prefix).key.ID
		if other, taken := seen[id]; taken && other != prefix {
			return [2]netip.Prefix{other, prefix}
		}
		seen[id] = prefix
	}
}

func TestAnyHistoryOfExternalsGivesTheLSAsOfAWholePlan(t *testing.T) {
	w := newNetwork(t)
	n := w.add(3)
	w.connect(0, n[0], n[1])
	w.connect(1, n[1], n[2])
	border := n[1]
	border.area(1).Type, n[2].area(1).Type = NSSA, NSSA
	w.start()
	n[2].redistribute(External{Prefix: outside, Metric: 5}) // the border translates it, unless it has it too
	pair := collidingPrefixes(border.Router)
	prefixes := []netip.Prefix{pair[0], pair[1], outside, defaultRoute, border.locator()}
	for i := range 6 {
		prefixes = append(prefixes, prefixf("3fff:0:%x::/48", i))
	}
	want := map[netip.Prefix]uint32{}
	for step := range 200 {
		for range 1 + w.random.IntN(3) {
			prefix := prefixes[w.random.IntN(len(prefixes))]
			if metric := w.random.Uint32N(3); metric == 0 {
				delete(want, prefix)
				border.updateExternals(nil, prefix)
			} else {
				want[prefix] = metric
				border.updateExternals([]External{{Prefix: prefix, Metric: metric}})
			}
			w.run(time.Duration(w.random.IntN(2000)) * time.Millisecond)
		}
		w.converge()
		amended := border.derived
		border.planDerived()
		if !maps.EqualFunc(amended, border.derived, bytes.Equal) {
			t.Fatalf("step %d: the amended plan differs from a whole one", step)
		}
		border.derived, border.originateAt = amended, border.now+time.Minute // so that no whole pass mends a fault
		for _, prefix := range prefixes[:2] {
			equal(t, fmt.Sprint("the metric of ", prefix, " in step ", step), n[0].table[prefix].Type2Cost,
				want[prefix])
		}
		for _, prefix := range prefixes[5:] {
			equal(t, fmt.Sprint("the metric of ", prefix, " in step ", step), n[0].table[prefix].Type2Cost,
				want[prefix])
		}
	}
}

// boundaryRouter redistributes so many routes to one neighbor.
func boundaryRouter(tb testing.TB, externals int) (w *network, boundary, neighbor *node) {
	w = newNetwork(tb)
	n := w.add(2)
	w.connect(0, n...)
	w.start()
	n[0].redistribute(manyExternals(externals)...)
	w.converge()
	return w, n[0], n[1]
}

func TestOneMoreExternalCostsTheSameBesideMany(t *testing.T) {
	one := prefixf("3fff:1::/32")
	for _, externals := range []int{2000, 20000} {
		w, boundary, neighbor := boundaryRouter(t, externals)
		runs, checked := boundary.counters.SPFRuns, boundary.slotsChecked
		boundary.updateExternals([]External{{Prefix: one, Metric: 7}})
		w.converge()
		equal(t, "its metric", neighbor.table[one].Type2Cost, 7)
		boundary.updateExternals(nil, one)
		w.converge()
		equal(t, "its metric once it is withdrawn", neighbor.table[one].Type2Cost, 0)
		runs, checked = boundary.counters.SPFRuns-runs, boundary.slotsChecked-checked
		if runs > 0 || checked > 4 {
			t.Errorf("beside %d: %d route calculations, and %d LSAs looked at", externals, runs, checked)
		}
	}
}

func TestAnAmendedExternalIsRefreshed(t *testing.T) {
	w, boundary, neighbor := boundaryRouter(t, 1)
	boundary.updateExternals([]External{{Prefix: outside, Metric: 7}})
	w.run(70 * time.Minute)
	equal(t, "its metric after MaxAge", neighbor.table[outside].Type2Cost, 7)
}

func BenchmarkOneMoreExternal(b *testing.B) {
	for _, externals := range []int{2000, 20000} {
		b.Run(fmt.Sprint(externals), func(b *testing.B) {
			w, boundary, neighbor := boundaryRouter(b, externals)
			neighbor.config.SPF = Backoff{Initial: time.Hour, Hold: time.Hour, Max: time.Hour} // not its cost
			neighbor.reconfigure()
			for n := uint32(1); b.Loop(); n++ {
				boundary.updateExternals([]External{{Prefix: prefixf("3fff:%x::/32", n%1000), Metric: n}})
				w.run(10 * time.Millisecond)
			}
		})
	}
}
