package ospf

import "cmp"

// candidate is an eligible router, with the roles that it declares for itself.
type candidate struct {
	id       ID
	priority uint8
	dr, bdr  bool
}

func (c candidate) outranks(other candidate) bool {
	return cmp.Or(cmp.Compare(c.priority, other.priority), cmp.Compare(c.id, other.id)) > 0
}

// electIfDue handles NeighborChange.
func (i *iface) electIfDue() {
	if i.electionDue && i.state >= interfaceDROther {
		i.elect()
	}
	i.electionDue = false
}

// elect chooses the Designated Router and its backup (RFC 2328 §9.4).
func (i *iface) elect() {
	self, oldDR, oldBDR := i.router.config.RouterID, i.dr, i.bdr
	i.waitAt, i.electionDue = never, false
	i.dr, i.bdr = i.count()
	if (i.dr == self) != (oldDR == self) || (i.bdr == self) != (oldBDR == self) {
		i.dr, i.bdr = i.count()
	}
	switch self {
	case i.dr:
		i.setState(interfaceDR)
	case i.bdr:
		i.setState(interfaceBackup)
	default:
		i.setState(interfaceDROther)
	}
	if i.dr != oldDR || i.bdr != oldBDR {
		i.router.localStale = true
		i.helloSoon()
	}
	for _, n := range i.neighbors {
		n.checkAdjacency()
	}
}

// count is steps 2 and 3.
func (i *iface) count() (ID, ID) {
	var dr, declared, undeclared candidate
	consider := func(c candidate) {
		best := &undeclared
		switch {
		case c.dr:
			best = &dr
		case c.bdr:
			best = &declared
		}
		if c.priority > 0 && c.outranks(*best) {
			*best = c
		}
	}
	self := i.router.config.RouterID
	consider(candidate{self, i.config.Priority, i.dr == self, i.bdr == self})
	for _, n := range i.neighbors {
		if n.bidirectional() {
			consider(n.candidate)
		}
	}
	bdr := cmp.Or(declared.id, undeclared.id)
	return cmp.Or(dr.id, bdr), bdr
}
