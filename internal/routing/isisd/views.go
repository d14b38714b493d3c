package isisd

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"segue/internal/routing/isis"
	"segue/internal/routing/protocol"
)

// from takes a snapshot, which stays valid.
func from[T any](snapshot func(*isis.Router) T) func(protocol.Protocol) (T, error) {
	return func(p protocol.Protocol) (result T, err error) {
		in := p.(*instance)
		err = in.Read(func() { result = snapshot(in.core.Router) })
		return result, err
	}
}

var status = protocol.StatusOf("IS-IS's status and counters", from((*isis.Router).Status),
	func(s isis.Status) [][2]string {
		state := cmp.Or(when(s.Restarting, "restarting gracefully"), when(s.Converged, "converged"), "starting")
		rows := [][2]string{
			{"system ID", s.SystemID.String()}, {"area", s.Area.String()}, {"levels", s.Levels},
			{"state", words(state, when(s.MultiTopology, "multi-topology"), when(s.Attached, "attached"),
				when(s.Overload, "overload"))},
		}
		if s.Problems > 0 {
			rows = append(rows, [2]string{"problem",
				s.Problem + when(s.Problems > 1, fmt.Sprintf(" (and %d more)", s.Problems-1))})
		}
		c := &s.Counters
		return append(rows, [][2]string{
			{"LSPs", fmt.Sprint(s.LSPs)}, {"routes", fmt.Sprint(s.Routes)}, {"SPF runs", fmt.Sprint(c.SPFRuns)},
			{"refused packets", fmt.Sprint(c.MalformedPackets + c.AuthenticationFailures + c.RefusedPackets)},
			{"malformed TLVs", fmt.Sprint(c.MalformedTLVs)},
		}...)
	})

const routerHelp = "only those of this `ROUTER`, by system ID or hostname"

var views = []protocol.View{
	protocol.List[isis.NeighborView]{
		Name: "neighbors", Summary: "IS-IS's neighbors, and why one does not come up",
		Items: from((*isis.Router).NeighborViews),
		Key: func(n isis.NeighborView) string {
			return fmt.Sprint(n.Interface, ",", n.SystemID, n.Levels, n.MAC, n.State)
		},
		Names: func(n isis.NeighborView) []string {
			return []string{n.SystemID.String(), n.Hostname, stated(n.Address)}
		},
		Filters: []protocol.Filter[isis.NeighborView]{{
			Name: "interface", Help: "only those on this `INTERFACE`",
			Values: func(n isis.NeighborView) []string { return []string{n.Interface} },
		}},
		Header: "ROUTER HOSTNAME INTERFACE LEVEL STATE ROLE FOR DEAD-IN ADDRESS NOTE",
		Cells: func(n isis.NeighborView) []string {
			return cells(n.SystemID, n.Hostname, n.Interface, n.Levels, n.State, n.Role,
				time.Since(n.Since).Round(time.Second), fmt.Sprint(n.DeadIn, "s"), stated(n.Address),
				cmp.Or(n.Stuck, when(n.Helping, "restarting gracefully")))
		},
	}.View(),
	protocol.List[isis.InterfaceView]{
		Name: "interfaces", Summary: "IS-IS's interfaces", Items: from((*isis.Router).Interfaces),
		Key:    func(i isis.InterfaceView) string { return i.Name },
		Names:  func(i isis.InterfaceView) []string { return []string{i.Name} },
		Header: "NAME ID LEVEL STATE NETWORK METRIC HELLO HOLD NEIGHBORS ADJACENT NOTE",
		Cells: func(i isis.InterfaceView) []string {
			note := labelled("LAN", strings.Join(cellsOf(i.LANs), ","))
			if i.SendKey != nil {
				note = words(note, fmt.Sprint("key ", *i.SendKey))
			}
			return cells(i.Name, i.ID, i.Levels, i.State, i.Network, i.Metric, i.HelloInterval, i.HoldingTime,
				i.Neighbors,
				i.Adjacent, cmp.Or(i.Problem, note))
		},
	}.View(),
	protocol.List[isis.LSPView]{
		Name: "database", Summary: "The link-state databases, decoded", Items: from((*isis.Router).Database),
		Key:   func(l isis.LSPView) string { return fmt.Sprint(l.Level, ",", l.ID) },
		Names: func(l isis.LSPView) []string { return []string{l.ID.String()} },
		Filters: []protocol.Filter[isis.LSPView]{
			{Name: "router", Help: routerHelp, Values: func(l isis.LSPView) []string {
				return cells(l.SystemID, l.Router)
			}},
			{Name: "level", Help: "only those of this `LEVEL`", Values: func(l isis.LSPView) []string {
				return cells(l.Level)
			}},
		},
		Header: "LEVEL LSP HOSTNAME SEQUENCE LIFETIME CONTENT",
		Cells: func(l isis.LSPView) []string {
			return cells(l.Level, l.ID, l.Router, fmt.Sprintf("%#x", l.Sequence), l.Lifetime,
				words(fmt.Sprint(l.Size, " bytes"), when(l.Attached, "attached"), when(l.Overload, "overload")))
		},
		Lines: func(l isis.LSPView) []string { return linesOf(l.Body) },
	}.View(),
	protocol.List[isis.Route]{
		Name: "routes", Summary: "The routes that IS-IS has calculated", Items: from((*isis.Router).Routes),
		Key: func(r isis.Route) string {
			return fmt.Sprintf("%03d%x%02x", r.Prefix.Addr().BitLen(), r.Prefix.Addr().As16(), r.Prefix.Bits())
		},
		Header: "PREFIX TYPE COST VIA NOTE",
		Cells: func(r isis.Route) []string {
			var via []string
			for _, hop := range r.NextHops {
				via = append(via, fmt.Sprint(hop.Address, "%", hop.Interface))
			}
			return cells(r.Prefix, r.Type, r.Cost, cmp.Or(when(r.Discard, "discard"), strings.Join(via, ",")),
				words(when(r.Locator, "locator"), labelled("algorithm", stated(r.Algorithm)),
					when(r.Anycast, "anycast"),
					when(r.External, "external"), labelled("tag", stated(r.Tag))))
		},
	}.View(),
	protocol.List[isis.SIDView]{
		Name: "sids", Summary: "The SIDs that routers advertise, this one included", Segments: true,
		Items: from(func(r *isis.Router) []isis.SIDView { return isis.SIDsOf(r.LinkState()) }),
		Key: func(s isis.SIDView) string {
			return fmt.Sprintf("%s,%x%08x%s", s.Router, s.Address.As16(), s.InterfaceID, s.Neighbor)
		},
		Names: func(s isis.SIDView) []string { return cells(s.Address) },
		Filters: []protocol.Filter[isis.SIDView]{
			{Name: "router", Help: routerHelp, Values: func(s isis.SIDView) []string {
				return cells(s.Router, s.Hostname)
			}},
		},
		Header: "ROUTER HOSTNAME SID BEHAVIOR STRUCTURE ALGORITHM TARGET",
		Cells: func(s isis.SIDView) []string {
			return cells(s.Router, s.Hostname, s.Address, s.Behavior, structureOf(&s.SID), s.Algorithm,
				words(labelled("locator", stated(s.Locator)), labelled("to", s.Neighbor),
					labelled("interface", stated(s.InterfaceID))))
		},
	}.View(),
}
