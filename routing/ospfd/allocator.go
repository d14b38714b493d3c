package ospfd

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/srv6"
	"segue/internal/wire"
	"segue/routing/ospf"
)

const (
	// maxFunctions bounds the search in a locator with a wide function.
	maxFunctions = 1 << 20
	// maxIdle is how many SIDs are remembered for neighbors that are gone.
	maxIdle = 4096
)

var errNoFunction = errors.New("every function value is taken; raise function_bits")

// allocator chooses SIDs, and remembers them after their neighbor has gone.
type allocator struct {
	values  map[ospf.SIDKey]netip.Prefix
	owners  map[netip.Prefix]ospf.SIDKey
	active  map[ospf.SIDKey]bool
	changed bool
	// taken holds, for each locator by name, the parts of it that the configuration uses, in order.
	taken map[string][]netip.Prefix
}

func newAllocator(saved []savedSID) *allocator {
	a := &allocator{values: map[ospf.SIDKey]netip.Prefix{}, owners: map[netip.Prefix]ospf.SIDKey{}, active: map[ospf.SIDKey]bool{}}
	for _, sid := range saved {
		a.assign(sid.SIDKey, sid.SID)
	}
	a.changed = false
	return a
}

// functions returns the values that may be allocated. Those of a uSID locator are
// the top eighth: a lower one would read as the CSID of another router.
func functions(l ospf.Locator) (first, count uint64) {
	bits := min(uint(l.FunctionBits), 63)
	first = 1
	if l.Flavors&srv6.NextCSID != 0 && bits >= 3 {
		first = 7 << (bits - 3)
	}
	return first, min(1<<bits-first, maxFunctions)
}

func withFunction(l ospf.Locator, function uint64) netip.Prefix {
	length := l.Prefix.Bits() + int(l.FunctionBits)
	return netip.PrefixFrom(wire.AddressOf(l.Prefix.Addr()).Or(wire.Address{Lo: function}.ShiftLeft(uint(128-length))).Addr(), length)
}

func (a *allocator) allocate(key ospf.SIDKey, l ospf.Locator) (netip.Prefix, error) {
	if key.Interface == "" && (l.Flavors&srv6.NextCSID != 0 || l.FunctionBits == 0) {
		return l.Prefix, nil
	}
	// Routers that share a locator must agree, so history does not count there.
	if old, known := a.values[key]; known && !l.Anycast && a.fits(old, l) {
		a.active[key] = true
		return old, nil
	}
	first, count := functions(l)
	var idle netip.Prefix
	for function := first; function < first+count; function++ {
		sid := withFunction(l, function)
		owner, owned := a.owners[sid]
		switch {
		case a.isTaken(sid, l):
		case !owned || owner == key:
			return a.grant(key, sid), nil
		case !a.active[owner] && !idle.IsValid():
			idle = sid
		}
	}
	if !idle.IsValid() {
		return idle, errNoFunction
	}
	return a.grant(key, idle), nil
}

func (a *allocator) grant(key ospf.SIDKey, sid netip.Prefix) netip.Prefix {
	a.assign(key, sid)
	a.active[key] = true
	return sid
}

// fits reports whether an earlier SID is one that could be allocated now.
func (a *allocator) fits(sid netip.Prefix, l ospf.Locator) bool {
	first, _ := functions(l)
	lowest := withFunction(l, first)
	return sid.Bits() == lowest.Bits() && l.Prefix.Contains(sid.Addr()) && !sid.Addr().Less(lowest.Addr()) && !a.isTaken(sid, l)
}

// isTaken relies on taken having no prefix inside another.
func (a *allocator) isTaken(sid netip.Prefix, l ospf.Locator) bool {
	taken := a.taken[l.Name]
	at, _ := slices.BinarySearchFunc(taken, sid.Addr(), func(p netip.Prefix, address netip.Addr) int { return p.Addr().Compare(address) })
	return at < len(taken) && taken[at].Overlaps(sid) || at > 0 && taken[at-1].Overlaps(sid)
}

// outermost sorts prefixes, and drops those that lie in another.
func outermost(prefixes []netip.Prefix) (kept []netip.Prefix) {
	slices.SortFunc(prefixes, func(a, b netip.Prefix) int {
		if order := a.Addr().Compare(b.Addr()); order != 0 {
			return order
		}
		return a.Bits() - b.Bits()
	})
	for _, prefix := range prefixes {
		if len(kept) == 0 || !kept[len(kept)-1].Overlaps(prefix) {
			kept = append(kept, prefix)
		}
	}
	return kept
}

func (a *allocator) assign(key ospf.SIDKey, sid netip.Prefix) {
	if a.values[key] == sid {
		return
	}
	a.forget(key)
	if owner, owned := a.owners[sid]; owned {
		a.forget(owner)
	}
	a.values[key], a.owners[sid], a.changed = sid, key, true
}

func (a *allocator) forget(key ospf.SIDKey) {
	delete(a.owners, a.values[key])
	delete(a.values, key)
}

// use notes which SIDs are installed, and reports whether any value has changed since the last call.
func (a *allocator) use(sids []ospf.SID) (changed bool) {
	clear(a.active)
	for _, sid := range sids {
		a.active[sid.SIDKey] = true
	}
	for key := range a.values {
		if !a.active[key] && len(a.values) > len(sids)+maxIdle {
			a.forget(key)
		}
	}
	changed, a.changed = a.changed, false
	return changed
}

func (a *allocator) list() (sids []savedSID) {
	for _, sid := range slices.SortedFunc(maps.Keys(a.owners), netip.Prefix.Compare) {
		sids = append(sids, savedSID{a.owners[sid], sid})
	}
	return sids
}
