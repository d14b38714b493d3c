package bgp

import (
	"cmp"
	"net/netip"
	"slices"
)

// Why a route is set aside, beside the problems of its next hop.
const (
	problemFiltered = "the import filter denies it"
	problemLoop     = "its AS path holds this router's AS"
	problemMartian  = "its prefix is link-local, loopback or multicast"
)

// mostMembers bounds a tunnel's SIDs, the spare ones included.
const mostMembers = 16

// refusal says why a route cannot be chosen whatever is reachable, or nothing.
func (r route) refusal(prefix netip.Prefix) string {
	switch address := prefix.Addr(); {
	case r.peer == nil:
		return ""
	case !r.peer.imports.Permits(prefix):
		return problemFiltered
	case r.ownAS > int(r.peer.config.AllowOwnAS):
		return problemLoop
	case address.IsLinkLocalUnicast() || address.IsLoopback() || address.IsMulticast() || address.Is4In6():
		return problemMartian
	}
	return r.hop.invalid
}

func (a *attributes) preference() uint32 {
	if a.peer != nil && a.peer.config.LocalPreference != 0 {
		return a.peer.config.LocalPreference
	}
	return a.LocalPreference
}

// neighborAS is the AS whose routes' MEDs compare with this one's. It is 0 for the router's own AS.
func (a *attributes) neighborAS() uint32 {
	if len(a.ASPath) == 0 || a.ASPath[0].Set || len(a.ASPath[0].ASes) == 0 {
		return 0
	}
	return a.ASPath[0].ASes[0]
}

func (r route) peerAddress() (address netip.Addr) {
	if r.peer != nil {
		address = r.peer.config.Address
	}
	return address
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// The steps of RFC 4271 §9.1.2.2 before the MED, after it, and among equals (RFC 4456 §9).

func byPath(a, b route) int {
	return cmp.Or(cmp.Compare(b.preference(), a.preference()), cmp.Compare(a.length, b.length), cmp.Compare(a.Origin, b.Origin))
}

func byExit(a, b route) int {
	return cmp.Or(trueFirst(a.external, b.external), trueFirst(!a.family.IsVPN(), !b.family.IsVPN()), trueFirst(a.exporter != nil, b.exporter != nil),
		cmp.Compare(a.hop.cost(), b.hop.cost()))
}

func byRouter(a, b route) int {
	return cmp.Or(cmp.Or(a.Originator, a.from.ID).Compare(cmp.Or(b.Originator, b.from.ID)), cmp.Compare(a.Clusters, b.Clusters),
		a.peerAddress().Compare(b.peerAddress()), cmp.Compare(a.rd, b.rd))
}

// keepLeast sorts routes, and returns those that tie for first.
func keepLeast(routes []route, compare func(a, b route) int) []route {
	slices.SortFunc(routes, compare)
	count := 1
	for count < len(routes) && compare(routes[0], routes[count]) == 0 {
		count++
	}
	return routes[:count]
}

// equals moves the routes that are as good as the best to the front, the best first, and returns them.
func equals(routes []route) []route {
	if len(routes) == 1 {
		return routes
	}
	routes = keepLeast(routes, byPath)
	slices.SortFunc(routes, func(a, b route) int {
		return cmp.Or(cmp.Compare(a.neighborAS(), b.neighborAS()), cmp.Compare(a.MED, b.MED))
	})
	kept := 1
	for i := 1; i < len(routes); i++ {
		if last := routes[kept-1]; routes[i].neighborAS() != last.neighborAS() || routes[i].MED == last.MED {
			routes[kept], routes[i] = routes[i], routes[kept]
			kept++
		}
	}
	routes = keepLeast(routes[:kept], byExit)
	slices.SortFunc(routes, byRouter)
	return routes
}

// ranked is a route with its place. Routes of one rank share the traffic.
type ranked struct {
	route
	rank int
}

// rank appends the first ranks of routes, which it reorders and overwrites. Routes to one next hop count once.
func rank(into []ranked, routes []route, width, ranks int) []ranked {
	taken := func(r route) bool { return slices.ContainsFunc(into, func(o ranked) bool { return o.hop == r.hop }) }
	for level := 0; level < ranks && len(routes) > 0 && len(into) < mostMembers; level++ {
		most := min(len(into)+width, mostMembers)
		for _, r := range equals(routes) {
			if len(into) < most && !taken(r) {
				into = append(into, ranked{r, level})
			}
		}
		routes = slices.DeleteFunc(routes, taken)
	}
	return into
}

// selection is the outcome for one prefix, in memory that the next one reuses.
type selection struct {
	routes  []route  // all that the VRF has for it
	best    []ranked // the best first
	members []ranked // of its path list
	scratch []route
	key     []byte
}

// choose runs the decision process. VPN routes keep their spare and unreachable SIDs as members
// where that gives the same result, so that losing a remote router changes no route's path list.
func (in *Instance) choose(v *vrf, d *destination) *selection {
	s := &in.selection
	s.routes = append(s.routes[:0], d.routes...)
	if len(v.imports) > 0 {
		if remote := in.vpn.find(d.prefix); remote != nil {
			for _, r := range remote.routes {
				if v.takes(r.attributes) {
					s.routes = append(s.routes, r)
				}
			}
		}
	}
	s.routes = slices.DeleteFunc(s.routes, route.dead)
	candidates := func(vpnOnly, reachableOnly bool) []route {
		s.scratch = s.scratch[:0]
		for _, r := range s.routes {
			if (r.family.IsVPN() || !vpnOnly) && (r.hop.problem == "" || !reachableOnly) && r.refusal(d.prefix) == "" {
				s.scratch = append(s.scratch, r)
			}
		}
		return s.scratch
	}
	width := max(int(in.section.MaxPaths), 1)
	s.best = rank(s.best[:0], candidates(false, true), width, 1)
	if s.members = append(s.members[:0], s.best...); len(s.best) == 0 || len(s.routes) == 1 || !s.best[0].family.IsVPN() {
		return s
	}
	if s.members = rank(s.members[:0], candidates(true, false), width, mostMembers); !s.membersAgree() {
		s.members = rank(s.members[:0], candidates(true, true), width, mostMembers)
	}
	return s
}

// membersAgree reports whether the first members that are reachable are the best routes.
func (s *selection) membersAgree() bool {
	level, found := 0, 0
	for _, m := range s.members {
		if m.hop.problem != "" || found > 0 && m.rank != level {
			continue
		}
		if found == len(s.best) || s.best[found].hop != m.hop {
			return false
		}
		level, found = m.rank, found+1
	}
	return found == len(s.best)
}
