package isis

import (
	"fmt"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// strictSPF is the algorithm 1, whose paths are those of 0.
const strictSPF = 1

// OwnSIDs returns those that were last given to the host.
func (r *Router) OwnSIDs() []linkstate.OwnSID { return r.sids }

// AllocateAgain asks the host for all SIDs at the next Tick.
func (r *Router) AllocateAgain() { r.localStale = true }

// sidKeys lists the End.X SIDs that an adjacency should have in a locator. An anycast one has none,
// as all its routers must have the same SIDs.
func (a *adjacency) sidKeys(l *linkstate.OwnLocator) []linkstate.SIDKey {
	r := a.circuit.router
	if l.Anycast || !a.ipv6.IsValid() || !a.carries(a.Levels, r.treeOfIPv6()) {
		return nil
	}
	key := linkstate.SIDKey{Locator: l.Name, Interface: a.circuit.config.Name, Neighbor: a.SystemID.String()}
	keys := []linkstate.SIDKey{key}
	if key.Protected = true; r.config.TILFA != "" {
		keys = append(keys, key)
	}
	return keys
}

// allocateSIDs has the host install the SIDs that the router should have, and returns them by key.
func (r *Router) allocateSIDs() map[linkstate.SIDKey]linkstate.OwnSID {
	var sids []linkstate.OwnSID
	byKey := map[linkstate.SIDKey]linkstate.OwnSID{}
	for i := range r.config.OwnLocators {
		l := &r.config.OwnLocators[i]
		add := func(sid linkstate.OwnSID) {
			if _, ofOtherLevel := byKey[sid.SIDKey]; ofOtherLevel {
				return
			}
			var err error
			if sid.SID, err = r.host.Allocate(sid.SIDKey); err == nil && !linkstate.Covers(l.Prefix, sid.SID) {
				err = fmt.Errorf("%v is outside %v", sid.SID, l.Prefix)
			}
			if sid.Flavors = l.Flavors; err != nil {
				r.warn(sid.Interface, 0, "no %v SID in locator %s: %v", sid.Behavior, l.Name, err)
			} else {
				sids, byKey[sid.SIDKey] = append(sids, sid), sid
			}
		}
		add(linkstate.OwnSID{SIDKey: linkstate.SIDKey{Locator: l.Name}, Behavior: srv6.End})
		for _, c := range r.circuits {
			for _, a := range c.adjacencies {
				for _, key := range a.sidKeys(l) {
					add(linkstate.OwnSID{SIDKey: key, Behavior: srv6.EndX, NextHop: a.ipv6})
				}
			}
		}
	}
	if !slices.Equal(sids, r.sids) {
		r.sids = sids
		r.host.SetSIDs(sids)
	}
	return byKey
}

func (a *adjacency) describeSIDs(sids map[linkstate.SIDKey]linkstate.OwnSID) (list []pdu.AdjacencySID) {
	c := a.circuit
	for i := range c.router.config.OwnLocators {
		l := &c.router.config.OwnLocators[i]
		for _, key := range a.sidKeys(l) {
			sid, allocated := sids[key]
			if !allocated {
				continue
			}
			described := pdu.AdjacencySID{Weight: c.config.Weight, Persistent: true}
			described.SID = sid.Advertised(&l.Locator)
			described.Algorithm, described.Backup = l.Algorithm, key.Protected
			if c.isLAN() {
				described.Neighbor = a.SystemID
			}
			list = append(list, described)
		}
	}
	return list
}

func (r *Router) describeLocators() (locators []pdu.Prefix) {
	for i := range r.config.OwnLocators {
		l := &r.config.OwnLocators[i]
		p := pdu.Prefix{
			Prefix: l.Prefix, Topology: r.topologyFor(l.Prefix), Metric: uint32(l.Metric), Locator: true,
			Algorithm: l.Algorithm, PrefixFlags: pdu.PrefixFlags{Anycast: l.Anycast},
		}
		// A configured SID comes first: it is what the data plane does at that address.
		sids := slices.Clone(l.Configured)
		for _, sid := range r.sids {
			if sid.SIDKey == (linkstate.SIDKey{Locator: l.Name}) {
				sids = append(sids, sid)
			}
		}
		listed := map[linkstate.SID]bool{}
		for _, sid := range sids {
			advertised := sid.Advertised(&l.Locator)
			key := linkstate.SID{Address: advertised.Address}
			if !listed[key] && linkstate.Covers(l.Prefix, sid.SID) &&
				srv6.PlacementOf(advertised.CodePoint) == srv6.InLocator {
				listed[key], p.SIDs = true, append(p.SIDs, advertised)
			}
		}
		locators = append(locators, p)
	}
	return locators
}
