package ospf

import "segue/internal/routing/linkstate"

// LinkState returns the topology in the terms that all protocols share.
func (t Topology) LinkState() *linkstate.Graph {
	texts := idTexts{}
	graph := &linkstate.Graph{
		Protocol: "OSPF", Self: texts.of(t.Self),
		Nodes: make([]linkstate.Node, len(t.Nodes)), Links: make([]linkstate.Link, len(t.Edges)),
	}
	for i := range t.Nodes {
		graph.Nodes[i] = t.Nodes[i].linkState(texts)
	}
	for i := range t.Edges {
		graph.Links[i] = t.Edges[i].linkState(texts)
	}
	return graph
}

// idTexts spells each ID out once, as there are many more links than routers.
type idTexts map[ID]string

func (t idTexts) of(id ID) string {
	if t[id] == "" {
		t[id] = id.String()
	}
	return t[id]
}

func (n *Node) linkState(texts idTexts) linkstate.Node {
	node := linkstate.Node{
		ID: texts.of(n.ID), Hostname: n.Hostname, Areas: []string{},
		Border: n.Border, NoTransit: n.NoTransit, MSD: linkstate.MSD(n.MSD),
		Algorithms: n.TakesPart, Definitions: n.Definitions,
	}
	for _, area := range n.Areas {
		node.Areas = append(node.Areas, texts.of(area))
	}
	for _, l := range n.Locators {
		locator := linkstate.Locator{Prefix: l.Prefix, Algorithm: l.Algorithm, Anycast: l.Anycast, Reachable: l.Reachable}
		for _, sid := range l.SIDs {
			locator.SIDs = append(locator.SIDs, linkStateSID(sid))
		}
		node.Locators = append(node.Locators, locator)
	}
	return node
}

func (e *Edge) linkState(texts idTexts) linkstate.Link {
	link := linkstate.Link{
		Area: texts.of(e.Area), From: texts.of(e.From), To: texts.of(e.To), PseudoNode: e.Network,
		Metric: uint32(e.Cost), LocalID: e.InterfaceID, RemoteID: e.NeighborInterfaceID, Interface: e.Interface,
		NextHop: e.NextHop, Attributes: e.Attributes,
	}
	for _, sid := range e.SIDs {
		link.SIDs = append(link.SIDs, linkstate.AdjacencySID{
			SID: linkStateSID(sid.SID), Algorithm: sid.Algorithm, Backup: sid.Backup, Set: sid.Set,
		})
	}
	return link
}

func linkStateSID(sid AdvertisedSID) linkstate.SID {
	return linkstate.SID{
		Address: sid.Address, CodePoint: sid.CodePoint, Behavior: sid.Behavior,
		Structure: (*linkstate.Structure)(sid.Structure),
	}
}
