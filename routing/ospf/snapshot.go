package ospf

import (
	"cmp"
	"encoding/hex"
	"net/netip"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
)

// Status sums up the router.
func (r *Router) Status() Status {
	r.readClock()
	problems, first := r.problems()
	return Status{
		RouterID: r.config.RouterID, Border: r.border, Boundary: r.isBoundary(), Restarting: r.restart.active,
		Converged: r.converged, LSAs: r.lsaCount, Routes: r.result.installed, Counters: r.counters,
		Problems: problems, Problem: first,
	}
}

// Routes returns what Host.UpdateRoutes has been given, by prefix.
func (r *Router) Routes() []Route {
	routes := make([]Route, 0, r.result.installed)
	for _, d := range r.result.index {
		if d.installed {
			routes = append(routes, d.route)
		}
	}
	slices.SortFunc(routes, func(a, b Route) int { return a.Prefix.Compare(b.Prefix) })
	return routes
}

// SIDs returns what Host.SetSIDs was last given. Topology has every router's.
func (r *Router) SIDs() []SID { return append([]SID{}, r.sids...) }

// Interfaces lists the configured interfaces by name.
func (r *Router) Interfaces() []InterfaceView {
	r.readClock()
	views := []InterfaceView{}
	for _, i := range r.interfaces {
		view := InterfaceView{
			Name: i.config.Name, ID: i.id, Area: i.area.config.ID, State: i.state.String(), Network: i.config.Network,
			Address: i.link.LinkLocal, Prefixes: append([]netip.Prefix{}, i.link.Addresses...), MTU: i.link.MTU,
			Cost: i.config.Cost, Priority: i.config.Priority, DR: i.dr, BDR: i.bdr, Neighbors: len(i.neighbors),
			HelloInterval: int(i.config.HelloInterval / time.Second), DeadInterval: int(i.config.DeadInterval / time.Second),
		}
		for _, n := range i.neighbors {
			if n.adjacent() {
				view.Adjacent++
			}
		}
		if key := i.sendKey(); key != nil {
			view.SendKey = new(key.ID)
		}
		view.Problem = i.problem()
		views = append(views, view)
	}
	return views
}

// Neighbors lists the neighbors, and the routers that are refused, by interface and ID.
func (r *Router) Neighbors() []NeighborView {
	r.readClock()
	views := []NeighborView{}
	for _, i := range r.interfaces {
		refused := map[ID]obstacle{}
		for _, f := range i.recentRefusals() {
			if n := i.neighbor(f.id); n == nil {
				views = append(views, NeighborView{
					RouterID: f.id, Interface: i.config.Name, Area: i.area.config.ID, Address: f.address,
					State: neighborDown.String(), Since: r.epoch.Add(f.since),
				}.with(f.obstacle))
			} else {
				refused[f.id] = f.obstacle
			}
		}
		for _, n := range i.neighbors {
			views = append(views, NeighborView{
				RouterID: n.id, Interface: i.config.Name, Area: i.area.config.ID, Address: n.address,
				State: n.state.String(), Role: n.role(), Priority: n.priority, Since: r.epoch.Add(n.since),
				DeadIn:  max(n.deadAt-r.now, n.graceEnd-r.now, 0).Round(time.Millisecond).Seconds(),
				Helping: n.helped(), Requests: len(n.requests), Retransmissions: len(n.retransmissions),
			}.with(cmp.Or(refused[n.id], n.obstacle())))
		}
	}
	slices.SortFunc(views, func(a, b NeighborView) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.RouterID, b.RouterID))
	})
	return views
}

func (v NeighborView) with(o obstacle) NeighborView {
	v.Stuck, v.Cause, v.There, v.Here = o.reason, o.cause, o.there, o.here
	return v
}

func (n *neighbor) role() string {
	switch i := n.iface; {
	case i.state < interfaceDROther:
		return ""
	case n.id == i.dr:
		return interfaceDR.String()
	case n.id == i.bdr:
		return interfaceBackup.String()
	}
	return interfaceDROther.String()
}

// Database lists the LSAs of the AS, then of each area, then of each link.
func (r *Router) Database() []LSAView {
	r.readClock()
	views := make([]LSAView, 0, r.lsaCount)
	for _, db := range r.databases() {
		for _, e := range slices.SortedFunc(db.all(), compareEntries) {
			views = append(views, e.view(r.now))
		}
	}
	return views
}

func (e *entry) view(now instant) LSAView {
	view := LSAView{
		Scope: e.Type.Scope().String(), Type: e.Type.String(), TypeCode: uint16(e.Type), ID: e.ID, AdvertisingRouter: e.Router,
		Age: e.ageAt(now), Sequence: uint32(e.Sequence), Checksum: e.Checksum, Length: e.Length, Ignored: e.ignored,
	}
	if e.db.area != nil {
		view.Area = new(e.db.area.config.ID)
	}
	if e.db.link != nil {
		view.Interface = e.db.link.config.Name
	}
	switch body := e.body.(type) {
	case *lsa.Router:
		view.Router = body
	case *lsa.Network:
		view.Network = body
	case *lsa.InterAreaPrefix:
		view.InterAreaPrefix = body
	case *lsa.InterAreaRouter:
		view.InterAreaRouter = body
	case *lsa.External:
		view.External = body
	case *lsa.Link:
		view.Link = body
	case *lsa.IntraAreaPrefix:
		view.IntraAreaPrefix = body
	case *lsa.Grace:
		view.Grace = body
	case *lsa.Information:
		view.Information = body
	case *lsa.ExtendedRouter:
		view.ExtendedRouter = body
	case *lsa.Locators:
		view.Locators = body.Locators
	default:
		view.Data = hex.EncodeToString(e.content())
	}
	return view
}
