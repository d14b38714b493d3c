package model

import "net/netip"

// RouteKey identifies a route.
type RouteKey struct {
	VRF    string
	Prefix netip.Prefix
}

// NeighborKey identifies a neighbor.
type NeighborKey struct {
	Interface string
	Address   netip.Addr
}

// Key returns what identifies the object in its collection.
func (v VRF) Key() string           { return v.Name }
func (b Bridge) Key() string        { return b.Name }
func (i Interface) Key() string     { return i.Name }
func (n Neighbor) Key() NeighborKey { return NeighborKey{n.Interface, n.Address} }
func (r Route) Key() RouteKey       { return RouteKey{r.VRF, r.Prefix} }
func (l Locator) Key() string       { return l.Name }
func (s SID) Key() netip.Prefix     { return s.SID }
func (p Policy) Key() string        { return p.Name }
func (a ACL) Key() string           { return a.Name }

// Delta is a change to one collection. No key appears in it twice.
type Delta[K comparable, V any] struct {
	Put    []V // created or replaced
	Delete []K
}

// Touched reports whether the delta holds anything.
func (d Delta[K, V]) Touched() bool { return len(d.Put)+len(d.Delete) > 0 }

// Change leads from one valid configuration to another. It is applied whole or not at all.
type Change struct {
	SRv6        *SRv6 // nil: as it is
	Limits      *Limits
	OSPF        *OSPF
	BGP         *BGP
	BFD         *BFD
	TE          *TE
	Maintenance *Maintenance
	Sections    Sections // one that is missing stays as it is
	VRFs        Delta[string, VRF]
	Bridges     Delta[string, Bridge]
	Interfaces  Delta[string, Interface]
	Neighbors   Delta[NeighborKey, Neighbor]
	Routes      Delta[RouteKey, Route]
	Locators    Delta[string, Locator]
	SIDs        Delta[netip.Prefix, SID]
	Policies    Delta[string, Policy]
	ACLs        Delta[string, ACL]
}

// AsChange returns the change that leads from an empty router to c.
func (c *Config) AsChange() *Change {
	change := &Change{SRv6: &c.SRv6, Limits: &c.Limits, OSPF: &c.OSPF, BGP: &c.BGP, Sections: c.Sections}
	change.BFD, change.TE, change.Maintenance = &c.BFD, &c.TE, &c.Maintenance
	change.VRFs.Put = c.VRFs
	change.Bridges.Put = c.Bridges
	change.Interfaces.Put = c.Interfaces
	change.Neighbors.Put = c.Neighbors
	change.Routes.Put = c.Routes
	change.Locators.Put = c.Locators
	change.SIDs.Put = c.SIDs
	change.Policies.Put = c.Policies
	change.ACLs.Put = c.ACLs
	return change
}
