package ospfd

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/srv6"
	"segue/routing/ospf"
)

// maxIdle is how many SIDs are remembered for neighbors that are gone.
const maxIdle = 4096

var errNoFunction = errors.New("every function value is taken; raise function_bits")

// allocator chooses SIDs, and remembers them after their neighbor has gone.
type allocator struct {
	values  map[ospf.SIDKey]netip.Prefix
	owners  map[netip.Prefix]ospf.SIDKey
	active  map[ospf.SIDKey]bool
	changed bool
	// taken holds, for each locator by name, the parts of it that others use.
	taken map[string]srv6.Taken
}

func newAllocator(saved []savedSID) *allocator {
	a := &allocator{values: map[ospf.SIDKey]netip.Prefix{}, owners: map[netip.Prefix]ospf.SIDKey{}, active: map[ospf.SIDKey]bool{}}
	for _, sid := range saved {
		a.assign(sid.SIDKey, sid.SID)
	}
	a.changed = false
	return a
}

func functions(l ospf.Locator) (first, count uint64) {
	return srv6.Functions(l.FunctionBits, l.Flavors&srv6.NextCSID != 0)
}

func withFunction(l ospf.Locator, function uint64) netip.Prefix {
	return srv6.WithFunction(l.Prefix, l.FunctionBits, function)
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
		case a.taken[l.Name].Overlaps(sid):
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
	return sid.Bits() == lowest.Bits() && l.Prefix.Contains(sid.Addr()) && !sid.Addr().Less(lowest.Addr()) && !a.taken[l.Name].Overlaps(sid)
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
