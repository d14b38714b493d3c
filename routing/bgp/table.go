package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/ordered"
	"segue/routing"
)

// destination is a prefix, in the VPN's table with a distinguisher. A million of them are why it is so tight.
type destination struct {
	address wire.Address
	rd      model.VPNNumber
	routes  []*route
	first   [1]*route // holds routes while there is just one

	best       *route // that peers are offered
	installed  *pathList
	exportedAs *identity
	id         uint32
	edition    uint16 // of installed
	told       uint16 // how many peers have been sent a route

	bits       uint8
	family     bgpwire.Family
	source     routing.Source // under which it is installed
	own        ownSources
	contribute uint8 // to aggregates: 1 more than its origin, or 0
	contested  bool  // its routes have several next hops
	dirty      bool
	refilter   bool // the filters must see its routes again
}

// ownSources has a bit for each routing.Source by which the VRF itself has the prefix.
type ownSources uint8

func (d *destination) setKey(f bgpwire.Family, prefix netip.Prefix, rd model.VPNNumber) *destination {
	d.address, d.bits, d.family, d.rd = wire.AddressOf(prefix.Addr()), uint8(prefix.Bits()), f, rd
	return d
}

func (d *destination) prefix() netip.Prefix {
	if d.family.HasIPv4Prefixes() {
		return netip.PrefixFrom(d.address.Addr().Unmap(), int(d.bits))
	}
	return netip.PrefixFrom(d.address.Addr(), int(d.bits))
}

func destinationRank(d *destination) uint64 {
	rank := ordered.RankOfPrefix(d.address.Hi, d.address.Lo, d.bits)
	if d.family.HasIPv4Prefixes() {
		return rank
	}
	return max(rank, ordered.RankOfPrefix(1, 0, 0)) // after all of IPv4
}

// destinationLess puts a prefix right before those within it.
func destinationLess(a, b *destination) bool {
	switch {
	case a.family != b.family:
		return a.family < b.family
	case a.address.Hi != b.address.Hi:
		return a.address.Hi < b.address.Hi
	case a.address.Lo != b.address.Lo:
		return a.address.Lo < b.address.Lo
	case a.bits != b.bits:
		return a.bits < b.bits
	}
	return a.rd < b.rd
}

// table holds the destinations of a VRF, of the VPN, or of route-target memberships, and knows which must be looked at.
type table struct {
	vrf      *vrf // nil unless it is one's
	families []bgpwire.Family
	tree     *ordered.Tree[*destination]
	spare    *destination // the key of a search, and the next to be added
	byID     []*destination
	freeIDs  []uint32

	agenda   *[]*table // of the tables that have work
	onAgenda bool
	dirty    []*destination
	// passes over the whole table are owed, the running one included; the first few of them refilter.
	passes, refilterPasses int
	cursor                 *destination // the key that the running pass has seen last
	contested              int          // destinations whose best route the IGP may decide

	offers
}

func (in *Instance) newTable(v *vrf, families ...bgpwire.Family) *table {
	return &table{
		vrf: v, families: families, tree: ordered.New(destinationRank, destinationLess), spare: new(destination),
		agenda: &in.agenda,
	}
}

func (t *table) familyOf(prefix netip.Prefix) bgpwire.Family {
	if prefix.Addr().Is6() {
		return t.families[len(t.families)-1]
	}
	return t.families[0]
}

func (t *table) find(prefix netip.Prefix, rd model.VPNNumber) *destination {
	d, _ := t.tree.Get(t.spare.setKey(t.familyOf(prefix), prefix, rd))
	return d
}

func (t *table) need(prefix netip.Prefix, rd model.VPNNumber) *destination {
	d, found := t.tree.Add(t.spare.setKey(t.familyOf(prefix), prefix, rd))
	if found {
		return d
	}
	d, t.spare = t.spare, new(destination)
	d.routes = d.first[:0]
	if last := len(t.freeIDs) - 1; last >= 0 {
		d.id, t.freeIDs = t.freeIDs[last], t.freeIDs[:last]
		t.byID[d.id] = d
	} else {
		d.id, t.byID = uint32(len(t.byID)), append(t.byID, d)
	}
	return d
}

// retire removes a destination that nothing needs any more.
func (t *table) retire(d *destination) {
	if len(d.routes) == 0 && d.own == 0 && !d.dirty && d.told == 0 && d.contribute == 0 &&
		!t.offered[d.family].has(d.id) {
		t.tree.Delete(d)
		t.byID[d.id], t.freeIDs = nil, append(t.freeIDs, d.id)
	}
}

// within visits the destinations of a prefix and of those within it, for as long as visit returns true.
func (t *table) within(prefix netip.Prefix, visit func(*destination) bool) {
	from := new(destination).setKey(t.familyOf(prefix), prefix, 0)
	t.tree.AscendFrom(from, func(d *destination) bool {
		return prefix.Contains(d.prefix().Addr()) && visit(d)
	})
}

func (t *table) schedule() {
	if !t.onAgenda {
		t.onAgenda, *t.agenda = true, append(*t.agenda, t)
	}
}

func (t *table) touch(d *destination) {
	if !d.dirty {
		d.dirty, t.dirty = true, append(t.dirty, d)
		t.schedule()
	}
}

// sweep has every destination looked at again, after all that is dirty.
func (t *table) sweep() {
	if t.passes = 1; t.cursor != nil {
		t.passes = 2
	}
	t.schedule()
}

// refilter is sweep for a change of the filters.
func (t *table) refilter() {
	t.sweep()
	t.refilterPasses = t.passes
}

func (t *table) busy() bool { return len(t.dirty) > 0 || t.passes > 0 }

// work visits at most so many destinations, and returns how many it did.
func (t *table) work(budget int, visit func(*destination)) int {
	if t.passes > 0 && len(t.dirty) < budget {
		t.advance(budget)
	}
	count := min(budget, len(t.dirty))
	taken := t.dirty[:count]
	for _, d := range taken {
		d.dirty = false
		visit(d)
	}
	if clear(t.dirty[:count]); count < len(t.dirty) {
		t.dirty = t.dirty[count:]
	} else if t.dirty = t.dirty[:0]; cap(t.dirty) > 4*stepSize {
		t.dirty = nil
	}
	return count
}

// advance takes the running pass on, until so many are dirty.
func (t *table) advance(budget int) {
	from := t.cursor
	if from == nil {
		from = new(destination)
	}
	t.tree.AscendFrom(from, func(d *destination) bool {
		if t.cursor == nil || destinationLess(t.cursor, d) {
			t.cursor, d.refilter = d, d.refilter || t.refilterPasses > 0
			t.touch(d)
		}
		return len(t.dirty) < budget
	})
	if len(t.dirty) < budget {
		t.cursor, t.passes, t.refilterPasses = nil, t.passes-1, max(t.refilterPasses-1, 0)
	}
}

func (t *table) noteContest(d *destination) {
	contested := len(d.routes) > 1 && slices.ContainsFunc(d.routes, func(r *route) bool {
		return r.hop != d.routes[0].hop
	})
	if contested && !d.contested {
		t.contested++
	} else if !contested && d.contested {
		t.contested--
	}
	d.contested = contested
}

func (d *destination) indexOf(like *route) int {
	return slices.IndexFunc(d.routes, func(r *route) bool { return samePath(r, like) })
}

// put adds a route or replaces the one of its path, which it returns.
func (in *Instance) put(t *table, d *destination, r *route) (old *route) {
	in.count(d, r, 1)
	if at := d.indexOf(r); at >= 0 {
		old, d.routes[at] = d.routes[at], r
		in.count(d, old, -1)
	} else if d.routes = append(d.routes, r); cap(d.routes) > 1 {
		d.first[0] = nil
	}
	t.touch(d)
	if t == in.vpn {
		in.reimport(d, old, r)
	}
	return old
}

// remove takes the route of a path away, if there is one. The caller has the destination looked at.
func (in *Instance) remove(t *table, d *destination, like *route) {
	at := d.indexOf(like)
	if at < 0 {
		return
	}
	old := d.routes[at]
	d.routes = slices.Delete(d.routes, at, at+1)
	if in.count(d, old, -1); t == in.vpn {
		in.reimport(d, old, nil)
	}
}

// withdraw is remove for a prefix that may be unknown.
func (in *Instance) withdraw(t *table, prefix netip.Prefix, rd model.VPNNumber, like *route) {
	if d := t.find(prefix, rd); d != nil {
		in.remove(t, d, like)
		t.touch(d)
	}
}

func (in *Instance) count(d *destination, r *route, delta int) {
	if in.routes += delta; r.hop != nil {
		in.useHop(r.hop, delta)
	}
	if r.peer == nil || r.family != d.family { // an import counts in the VPN's table
		return
	}
	family := &r.peer.families[r.family]
	r.held[r.family] += delta
	if family.received += delta; r.refusal != accepted {
		return
	}
	if family.accepted += delta; r.family == bgpwire.RTC {
		r.peer.noteMembership(bgpwire.Membership(d.prefix()), delta)
	}
}

// purge removes the routes of sessions that have ended.
func (in *Instance) purge(t *table, d *destination) {
	for at := len(d.routes) - 1; at >= 0; at-- {
		if r := d.routes[at]; r.dead() {
			in.remove(t, d, r)
		}
	}
}
