package isis

import (
	"net/netip"

	"segue/internal/routing/isis/pdu"
)

// A level has a shortest-path tree for each topology that the router is in (RFC 5120).
const (
	standardTree = iota
	ipv6Tree
	trees
)

// topologySet is by tree.
type topologySet [trees]bool

func topologyOf(tree int) pdu.MT { return [trees]pdu.MT{pdu.Standard, pdu.IPv6Unicast}[tree] }

func topologiesOf(list []pdu.Topology) (set topologySet) {
	set[standardTree] = len(list) == 0
	for _, t := range list {
		for tree := range trees {
			set[tree] = set[tree] || t.ID == topologyOf(tree)
		}
	}
	return set
}

func (s topologySet) and(other topologySet) topologySet {
	return topologySet{s[standardTree] && other[standardTree], s[ipv6Tree] && other[ipv6Tree]}
}

func (s topologySet) list() (list []pdu.Topology) {
	for tree, has := range s {
		if has {
			list = append(list, pdu.Topology{ID: topologyOf(tree)})
		}
	}
	return list
}

func (s topologySet) forIPv6() string {
	switch {
	case s[ipv6Tree]:
		return "multi-topology"
	case s[standardTree]:
		return "single topology"
	}
	return "neither topology"
}

// trees is the number that the router has.
func (r *Router) trees() int { return r.treeOfIPv6() + 1 }

func (r *Router) treeOfIPv6() int {
	if r.config.MultiTopology {
		return ipv6Tree
	}
	return standardTree
}

func (r *Router) treeFor(prefix netip.Prefix) int {
	if prefix.Addr().Is4() {
		return standardTree
	}
	return r.treeOfIPv6()
}

func (r *Router) topologyFor(prefix netip.Prefix) pdu.MT { return topologyOf(r.treeFor(prefix)) }

// inTopology reports whether an entry counts here. Some routers leave their locators in the standard topology
// while their links are in IPv6's.
func (r *Router) inTopology(prefix netip.Prefix, topology pdu.MT, locator bool) bool {
	return topology == r.topologyFor(prefix) || locator && topology == pdu.Standard
}
