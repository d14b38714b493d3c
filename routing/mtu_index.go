package routing

import (
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// destinationIndex finds policies by the destinations that their packets have in a path's last segment.
// It is built when it is first asked, so a router that gets no Packet Too Big does not pay for it.
type destinationIndex struct {
	policies map[netip.Addr]map[*policy]struct{} // nil until then
	listed   map[*policy][]netip.Addr
	stale    map[*policy]struct{}
	locators []model.Locator // with which it was built
}

// touch notes that a policy's lists may change. It needs no undoing.
func (x *destinationIndex) touch(p *policy) {
	if x.policies != nil {
		x.stale[p] = struct{}{}
	}
}

// policiesTowards returns at least the policies that have a path which can end with this destination.
func (t *Tables) policiesTowards(destination netip.Addr) map[*policy]struct{} {
	x := &t.mtus.index
	sameBlock := func(a, b model.Locator) bool { return a.Block() == b.Block() }
	if x.policies == nil || !slices.EqualFunc(x.locators, t.locators, sameBlock) {
		*x = destinationIndex{
			policies: map[netip.Addr]map[*policy]struct{}{}, listed: map[*policy][]netip.Addr{},
			stale: map[*policy]struct{}{}, locators: t.locators,
		}
		for _, p := range t.policies {
			x.add(p)
		}
	}
	x.catchUp()
	return x.policies[destination]
}

func (x *destinationIndex) catchUp() {
	if len(x.stale) == 0 {
		return
	}
	for p := range x.stale {
		x.remove(p)
		x.add(p)
	}
	x.stale = map[*policy]struct{}{}
}

// add passes over a policy that is deleted, or whose creation was undone: it has no first segments.
func (x *destinationIndex) add(p *policy) {
	for i := range p.first {
		segments, _ := p.list(i) // it succeeded when the policy was put
		for _, destination := range x.shapeOf(p, segments).destinations(segments, len(segments)-1) {
			if x.policies[destination] == nil {
				x.policies[destination] = map[*policy]struct{}{}
			}
			x.policies[destination][p] = struct{}{}
			x.listed[p] = append(x.listed[p], destination)
		}
	}
}

func (x *destinationIndex) remove(p *policy) {
	for _, destination := range x.listed[p] {
		if delete(x.policies[destination], p); len(x.policies[destination]) == 0 {
			delete(x.policies, destination)
		}
	}
	delete(x.listed, p)
}

// csidShape is the lengths in bits by which routers further on unpack containers (RFC 9800).
type csidShape struct{ block, next, replace uint }

// shapeOf takes what the policy says. A list that was packed elsewhere has the block of our locator, or the usual one.
func (x *destinationIndex) shapeOf(p *policy, segments []netip.Addr) csidShape {
	shape := csidShape{block: 32, next: 16, replace: 32}
	if scheme := p.config.Compress; scheme != nil {
		shape.block = uint(scheme.BlockBits)
		if scheme.Flavor == srv6.ReplaceCSID.Names()[0] {
			shape.replace = uint(scheme.CSIDBits)
		} else if uint(scheme.CSIDBits)%shape.next != 0 {
			shape.next = uint(scheme.CSIDBits)
		}
		return shape
	}
	for _, locator := range x.locators {
		if slices.ContainsFunc(segments, locator.Block().Contains) {
			shape.block = uint(locator.BlockBits)
		}
	}
	return shape
}

// destinations returns those that a packet can have while one of its segments is the active one.
func (s csidShape) destinations(segments []netip.Addr, active int) []netip.Addr {
	found := []netip.Addr{segments[active]}
	segment, block := wire.AddressOf(segments[active]), wire.Mask(s.block)
	// NEXT-CSID shifts the argument up, a CSID at a time (§4.1.1).
	for rest := segment.AndNot(block); s.block+s.next < 128; {
		if rest = rest.ShiftLeft(s.next).AndNot(block); rest.IsZero() {
			break
		}
		found = append(found, segment.And(block).Or(rest).Addr())
	}
	if s.block+s.replace >= 128 {
		return found
	}
	// REPLACE-CSID puts each of a container's CSIDs, and its index, behind the block of an earlier SID (§4.2.1).
	for _, earlier := range segments[:active] {
		for index := range 128 / s.replace {
			csid := segment.Bits(index*s.replace, s.replace).ShiftLeft(128 - s.block - s.replace)
			destination := wire.AddressOf(earlier).And(block).Or(csid)
			destination.Lo |= uint64(index)
			if !csid.IsZero() && !slices.Contains(found, destination.Addr()) {
				found = append(found, destination.Addr())
			}
		}
	}
	return found
}
