package bgp

import (
	"net/netip"
	"slices"

	"github.com/google/btree"

	"segue/internal/model"
	"segue/routing"
	"segue/routing/bgp/internal/speaker"
)

const treeDegree = 32

// attributes are shared by the routes of one UPDATE, and never change.
type attributes struct {
	speaker.Attributes
	peer     *peer // nil for what this router originates
	from     speaker.Origin
	external bool
	inVRF    bool // its peer is in one, other than the default
	family   speaker.Family
	session  uint32
	length   int // of the AS path
	ownAS    int // how often it stands there

	exporter *vrf // of a route that another VRF of this router exports
}

// route is what one peer says of one prefix.
type route struct {
	*attributes
	hop *nextHop
	rd  model.VPNNumber
}

// dead reports whether the route only waits to be swept away.
func (r route) dead() bool { return r.peer != nil && r.session < r.peer.families[r.family].floor }

// destination is a prefix. In the VPN's table, it has only routes.
type destination struct {
	prefix netip.Prefix
	routes []route

	installed  *pathList
	advertised *attributes // to the VRF's peers
	exported   *attributes
	exportedAs *identity
	edition    uint32 // of installed
	generation uint32 // of the VRF, when it was advertised
	source     routing.Source
	own        ownSources
	contested  bool // its routes have several next hops
	dirty      bool
}

// ownSources has a bit for each routing.Source by which the VRF itself has the prefix.
type ownSources uint8

// table holds destinations, and knows which must be looked at.
type table struct {
	tree  *btree.BTreeG[*destination]
	probe destination
	dirty []*destination

	passes int          // over the whole table that are owed, the running one included
	cursor netip.Prefix // the last prefix that the running pass has seen
}

func newTable() *table {
	return &table{tree: btree.NewG(treeDegree, func(a, b *destination) bool { return comparePrefixes(a.prefix, b.prefix) < 0 })}
}

// comparePrefixes puts a prefix right before those within it.
func comparePrefixes(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return a.Bits() - b.Bits()
}

func (t *table) find(prefix netip.Prefix) *destination {
	t.probe.prefix = prefix
	d, _ := t.tree.Get(&t.probe)
	return d
}

func (t *table) need(prefix netip.Prefix) *destination {
	d := t.find(prefix)
	if d == nil {
		d = &destination{prefix: prefix}
		t.tree.ReplaceOrInsert(d)
	}
	return d
}

func (t *table) touch(d *destination) {
	if !d.dirty {
		d.dirty, t.dirty = true, append(t.dirty, d)
	}
}

// sweep has every destination looked at again, after all that is dirty.
func (t *table) sweep() {
	if t.passes = 1; t.cursor.IsValid() {
		t.passes = 2
	}
}

func (t *table) busy() bool { return len(t.dirty) > 0 || t.passes > 0 }

// work visits at most so many destinations, and returns how many it did.
func (t *table) work(budget int, visit func(*destination)) int {
	if t.passes > 0 && len(t.dirty) < budget {
		t.tree.AscendGreaterOrEqual(&destination{prefix: t.cursor}, func(d *destination) bool {
			if d.prefix != t.cursor {
				t.cursor = d.prefix
				t.touch(d)
			}
			return len(t.dirty) < budget
		})
		if len(t.dirty) < budget {
			t.cursor, t.passes = netip.Prefix{}, t.passes-1
		}
	}
	count := min(budget, len(t.dirty))
	taken := t.dirty[:count:count]
	if t.dirty = t.dirty[count:]; len(t.dirty) == 0 {
		t.dirty = nil
	}
	for _, d := range taken {
		d.dirty = false
		visit(d)
	}
	return count
}

// exchange puts a route in the place of the one with its peer and distinguisher, and returns that one.
// A route without a next hop only removes.
func (in *Instance) exchange(d *destination, r route) (old route) {
	if r.hop != nil {
		in.count(r, 1)
	}
	at := slices.IndexFunc(d.routes, func(o route) bool { return o.peer == r.peer && o.rd == r.rd && o.exporter == r.exporter })
	switch {
	case at >= 0:
		if old, d.routes[at] = d.routes[at], r; r.hop == nil {
			d.routes = slices.Delete(d.routes, at, at+1)
		}
		in.count(old, -1)
	case r.hop != nil:
		d.routes = append(d.routes, r)
	}
	return old
}

func (in *Instance) count(r route, delta int) {
	in.useHop(r.hop, delta)
	if r.peer != nil {
		r.peer.families[r.family].received += delta
	}
}

// purge removes the routes of sessions that have ended.
func (in *Instance) purge(d *destination) {
	d.routes = slices.DeleteFunc(d.routes, func(r route) bool {
		dead := r.dead()
		if dead {
			in.count(r, -1)
		}
		return dead
	})
}
