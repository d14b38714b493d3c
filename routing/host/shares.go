package host

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
)

// neighborTable divides Linux's neighbor table, which all namespaces share. Each family has a table of its own.
//
// Of the part that the router uses, half is promised: half of that to the core, the rest evenly to the VRFs, and
// each one's part evenly to its interfaces. The other half goes to whoever needs it first.
type neighborTable struct {
	size    int
	core    account
	claimed [families]int // by all
}

// account is what an interface, or a group of them, has of the table.
type account struct {
	share int
	used  [families]int // of a group: its members' claims
}

const families = 2

func familyOf(address netip.Addr) int {
	if address.Is4() {
		return 0
	}
	return 1
}

// capacity leaves a quarter to the machine, and to the entries that Linux makes before the stack can object.
func (t *neighborTable) capacity() int { return t.size * 3 / 4 }

// newPerSecond bounds those entries. Linux can drop one after 5 s, so they do not fill the table
// even while no controller runs.
func (t *neighborTable) newPerSecond() uint32 { return uint32(max(t.size/8, 1)) }

// claim is what the others cannot have.
func (c *account) claim(family int) int { return max(c.used[family], c.share) }

// add returns how the claim has changed.
func (c *account) add(family, entries int) int {
	before := c.claim(family)
	c.used[family] += entries
	return c.claim(family) - before
}

func (t *neighborTable) groupOf(a *attachment) *account {
	if a.VRF == model.DefaultVRF && !a.External {
		return &t.core
	}
	return &a.vrf.account
}

// use notes that an interface has more entries, or fewer.
func (t *neighborTable) use(a *attachment, family, entries int) {
	t.claimed[family] += t.groupOf(a).add(family, a.account.add(family, entries))
}

// room returns how many more entries an interface may have, if it leaves some of those that are promised to nobody.
func (t *neighborTable) room(a *attachment, family, leave int) int {
	unused := func(c *account) int { return c.claim(family) - c.used[family] }
	return unused(&a.account) + unused(t.groupOf(a)) + max(t.capacity()-t.claimed[family]-leave, 0)
}

// divide works out all shares anew.
func (t *neighborTable) divide(interfaces map[string]*attachment) {
	groups := map[*account][]*attachment{}
	for _, a := range interfaces {
		if a.twin != nil {
			groups[t.groupOf(a)] = append(groups[t.groupOf(a)], a)
		}
	}
	forVRFs, vrfs := t.capacity()/2, len(groups)
	forCore := forVRFs
	if _, hasCore := groups[&t.core]; hasCore && vrfs > 1 {
		forCore, forVRFs, vrfs = forVRFs/2, forVRFs/2, vrfs-1
	}
	t.claimed = [families]int{}
	for group, members := range groups {
		*group = account{share: forVRFs / vrfs}
		if group == &t.core {
			group.share = forCore
		}
		for _, a := range members {
			a.account.share = group.share / len(members)
			if a.NeighborLimit != 0 {
				a.account.share = min(a.account.share, a.NeighborLimit)
			}
		}
		for family := range families {
			for _, a := range members {
				group.used[family] += a.account.claim(family)
			}
			t.claimed[family] += group.claim(family)
		}
	}
}

func (a *attachment) atLimit() bool {
	return a.NeighborLimit != 0 && len(a.neighbors) >= a.NeighborLimit
}

// isFull reports whether an interface may have no new neighbor of a family.
func (s *Stack) isFull(a *attachment, family int) bool {
	return a.atLimit() || s.table.room(a, family, 0) == 0
}

// admits reports whether an address may become a neighbor.
func (s *Stack) admits(a *attachment, address netip.Addr) bool {
	if s.isNextHop(a, address) {
		return s.makeRoomForNextHop(a, address)
	}
	if _, requested := a.requests[address]; requested { // so it has its entry
		return !a.atLimit()
	}
	return !s.isFull(a, familyOf(address))
}

func (s *Stack) isNextHop(a *attachment, address netip.Addr) bool {
	_, wanted := s.wanted[a.Name][address]
	return wanted
}

// makeRoomForNextHop ignores the interface's limit, and takes the place of a request or a host if it must.
// It goes beyond the interface's share only for the first few, as a BGP peer may announce any number.
func (s *Stack) makeRoomForNextHop(a *attachment, nextHop netip.Addr) bool {
	family, asked := familyOf(nextHop), a.nextHopEntries
	s.setNextHopEntries(a, [families]int{})
	defer s.setNextHopEntries(a, asked)
	if s.table.room(a, family, 0) > 0 || a.account.used[family] < minNextHopEntries {
		return true
	}
	for address := range a.requests {
		if familyOf(address) == family && !s.isNextHop(a, address) {
			s.endRequest(a, address)
			s.expel(a, address)
			return true
		}
	}
	for address := range a.neighbors {
		if familyOf(address) == family && !s.isNextHop(a, address) {
			s.forgetNeighbor(a, address)
			s.refuseNeighbor(a, address)
			return true
		}
	}
	return false
}

// divideTable follows a change of the interfaces, or of the table's size. Those that have most give way first.
func (s *Stack) divideTable() {
	s.table.divide(s.interfaces)
	byNeighbors := func(a, b *attachment) int { return cmp.Compare(len(b.neighbors), len(a.neighbors)) }
	for _, a := range slices.SortedFunc(maps.Values(s.interfaces), byNeighbors) {
		for address := range a.neighbors {
			if s.hasTooMany(a, familyOf(address)) && !s.isNextHop(a, address) {
				s.forgetNeighbor(a, address)
				s.refuseNeighbor(a, address)
			}
		}
	}
}

func (s *Stack) hasTooMany(a *attachment, family int) bool {
	if a.NeighborLimit != 0 && len(a.neighbors) > a.NeighborLimit {
		return true
	}
	borrows := func(c *account) bool { return c.used[family] > c.share }
	return s.table.claimed[family] > s.table.capacity() && borrows(&a.account) && borrows(s.table.groupOf(a))
}

// readTableSize reports whether the size has changed, as it may at any time.
func (s *Stack) readTableSize() bool {
	size, err := s.tableSize()
	if err != nil {
		s.log.Debug("cannot read the size of Linux's neighbor table", "error", err)
		return false
	}
	before := s.table.size
	s.table.size = size
	return size != before
}
