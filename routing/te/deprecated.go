package te

import "segue/routing/ospf"

// New indexes OSPF's topology.
//
// Deprecated: use Index(topology.LinkState()).
func New(topology ospf.Topology) *Graph { return Index(topology.LinkState()) }
