package protection

import (
	"net/netip"
	"slices"

	"segue/internal/routing/linkstate"
	"segue/internal/routing/repair"
)

// Destination is a route of an IGP, or one of its protected End.X SIDs, and what becomes of it when its links fail.
type Destination struct {
	Prefix    netip.Prefix `json:"prefix"`
	Protocol  string       `json:"protocol"`
	Kind      string       `json:"kind" enum:"route,sid"`
	Algorithm uint8        `json:"algorithm"`
	Routers   []string     `json:"routers" doc:"Where it is, or leaves the area."`
	Primary   []string     `json:"primary" doc:"The interfaces that it leaves by."`
	Protected bool         `json:"protected" doc:"It has a repair, or several next hops."`
	Repair    *Repair      `json:"repair,omitempty" doc:"For the loss of all its next hops."`
	Reason    string       `json:"reason,omitempty" doc:"Why it has no repair."`
	Detour    *Repair      `json:"detour,omitempty" doc:"The path that keeps it out of microloops for now."`
}

// Repair is a way round.
type Repair struct {
	Against   string       `json:"against,omitempty" doc:"link or node, and srlg; or attachment, to a LAN."`
	Interface string       `json:"interface,omitempty"`
	NextHop   netip.Addr   `json:"next_hop,omitzero"`
	Neighbor  string       `json:"neighbor,omitempty"`
	Segments  []netip.Addr `json:"segments,omitempty"`
	Packed    []netip.Addr `json:"packed,omitempty" doc:"As they are sent."`
	Release   string       `json:"release,omitempty" doc:"The router from which packets go on as they were."`
	MTU       int          `json:"mtu,omitempty" doc:"The longest packet that fits its first link."`
	Narrower  bool         `json:"narrower,omitempty" doc:"Longer packets would fit the usual link."`
}

// Protector is an IGP that has a Writer. It is called with the tables.
type Protector interface{ Protection() []Destination }

type names map[string]string

func namesOf(graph *linkstate.Graph) names {
	all := make(names, len(graph.Nodes))
	for i := range graph.Nodes {
		all[graph.Nodes[i].ID] = graph.Nodes[i].Name()
	}
	return all
}

// repairOf returns nil for no repair.
func (n names) repairOf(p *repair.Protection) *Repair {
	if p.Link == nil {
		return nil
	}
	return &Repair{
		Against: p.Scope.String(), Interface: p.Link.Interface, NextHop: p.Link.NextHop, Neighbor: n[p.Link.To],
		Segments: p.Segments, Packed: p.Packed, Release: n[p.Release],
	}
}

// Destinations lists them in no order. It is empty unless the settings keep the routes.
func (w *Writer) Destinations() (all []Destination) {
	if w.network == nil {
		return nil
	}
	named, mtus := namesOf(w.network.Graph), map[string]int{}
	mtuOf := func(name string) int {
		if _, known := mtus[name]; !known {
			state, _ := w.tables.Interface(name)
			mtus[name] = int(state.MTU)
		}
		return mtus[name]
	}
	describe := func(d Destination, p *repair.Protection) Destination {
		if d.Repair, d.Reason = named.repairOf(p), p.Problem; d.Repair != nil {
			d.Repair.MTU = mtuOf(p.Link.Interface) - p.Overhead()
			d.Repair.Narrower = slices.ContainsFunc(d.Primary, func(name string) bool {
				return mtuOf(name) > d.Repair.MTU
			})
		}
		d.Protected = d.Repair != nil || len(d.Primary) > 1
		return d
	}
	for _, destination := range w.network.Destinations {
		r := w.routes[destination.Prefix]
		if !r.protectable() {
			continue
		}
		d := Destination{Prefix: destination.Prefix, Kind: "route", Algorithm: destination.Algorithm}
		for _, exit := range destination.Exits {
			d.Routers = append(d.Routers, named[exit.Router])
		}
		for _, hop := range r.Via {
			d.Primary = append(d.Primary, hop.Interface)
		}
		if b := r.detour; b != nil {
			d.Detour = &Repair{Interface: b.Via[0].Interface, NextHop: b.Via[0].Address, Packed: b.Segments}
		}
		all = append(all, describe(d, w.protectionOf(r)))
	}
	for prefix, sid := range w.protected {
		if w.plan == nil {
			break
		}
		if found, known := w.plan.bySID[prefix.Addr()]; known {
			all = append(all, describe(Destination{
				Prefix: prefix, Kind: "sid", Algorithm: found.algorithm, Routers: []string{named[found.Primary[0].To]},
				Primary: []string{sid.Via[0].Interface},
			}, found.Protection))
		}
	}
	return all
}

func (w *Writer) protectionOf(r *route) *repair.Protection {
	if w.plan == nil {
		return &repair.Protection{Problem: "ti_lfa is off"}
	}
	if p := w.plan.byPrefix[r.Prefix]; p != nil && (p.Link == nil || r.backup != nil) {
		return p
	}
	return &repair.Protection{Problem: "its repair is being computed"}
}

// Counts returns how many routes have a repair or several next hops, how many have neither,
// and how long the last repairs took to compute, in seconds.
func (w *Writer) Counts() (protected, unprotected int, took float64) {
	for _, r := range w.routes {
		if r.protectable() && (r.backup != nil || len(r.Via) > 1) {
			protected++
		} else if r.protectable() {
			unprotected++
		}
	}
	if w.plan != nil {
		took = w.plan.took.Seconds()
	}
	return protected, unprotected, took
}
