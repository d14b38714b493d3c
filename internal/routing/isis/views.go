package isis

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// Status is that of the whole router.
type Status struct {
	SystemID      pdu.SystemID `json:"system_id"`
	Area          pdu.Area     `json:"area"`
	Hostname      string       `json:"hostname,omitempty"`
	Levels        string       `json:"levels" enum:"1,2,1-2"`
	MultiTopology bool         `json:"multi_topology"`
	Converged     bool         `json:"converged"`
	Restarting    bool         `json:"restarting"`
	Overload      bool         `json:"overload"`
	Attached      bool         `json:"attached"`
	LSPs          int          `json:"lsps"`
	Routes        int          `json:"routes"`
	Unreachable   int          `json:"unreachable" doc:"The prefixes that it announces as such."`
	Problems      int          `json:"problems"`
	Problem       string       `json:"problem,omitempty" doc:"The first of them."`
	Counters      Counters     `json:"counters"`
}

// Counters only grow.
type Counters struct {
	Sent                   PacketCounts `json:"sent"`
	Received               PacketCounts `json:"received"`
	MalformedPackets       uint64       `json:"malformed_packets"`
	RefusedPackets         uint64       `json:"refused_packets"`
	AuthenticationFailures uint64       `json:"authentication_failures"`
	MalformedTLVs          uint64       `json:"malformed_tlvs"`
	OriginatedLSPs         uint64       `json:"originated_lsps"`
	ReceivedLSPs           uint64       `json:"received_lsps" doc:"Those that were newer than the database's."`
	RetransmittedLSPs      uint64       `json:"retransmitted_lsps"`
	PurgedLSPs             uint64       `json:"purged_lsps"`
	RefusedLSPs            uint64       `json:"refused_lsps" doc:"The database was full."`
	NeighborChanges        uint64       `json:"neighbor_changes"`
	SPFRuns                uint64       `json:"spf_runs"`
}

// PacketCounts are by kind.
type PacketCounts struct {
	Hello uint64 `json:"hello"`
	LSP   uint64 `json:"lsp"`
	CSNP  uint64 `json:"csnp"`
	PSNP  uint64 `json:"psnp"`
}

// Of returns one of them.
func (p *PacketCounts) Of(kind pdu.Kind) *uint64 {
	return [pdu.Kinds]*uint64{&p.Hello, &p.LSP, &p.CSNP, &p.PSNP}[kind]
}

func (p *PacketCounts) add(kind pdu.Kind) { *p.Of(kind)++ }

// Status returns the router's.
func (r *Router) Status() Status {
	r.readClock()
	s := Status{
		SystemID: r.id, Area: r.area, Hostname: r.config.Hostname, Levels: levelsOf(r.config.Levels).String(),
		MultiTopology: r.config.MultiTopology, Converged: r.converged, Restarting: r.Restarting(),
		Overload: r.isOverloaded(), Routes: r.routeCount, Unreachable: r.lostCount, Counters: r.counters,
	}
	for l := range r.eachLevel() {
		s.LSPs, s.Attached = s.LSPs+l.lsps.Len(), s.Attached || l.attached != topologySet{}
	}
	if problems := r.problems(); len(problems) > 0 {
		s.Problems, s.Problem = len(problems), problems[0]
	}
	return s
}

// InterfaceView is the state of a circuit.
type InterfaceView struct {
	Name          string       `json:"name"`
	ID            uint32       `json:"id"`
	State         string       `json:"state" enum:"Up,Passive,Down"`
	Network       string       `json:"network"`
	Levels        string       `json:"levels"`
	Metric        uint32       `json:"metric"`
	MTU           int          `json:"mtu,omitempty"`
	HelloInterval uint16       `json:"hello_interval"`
	HoldingTime   uint16       `json:"holding_time"`
	LANs          []pdu.NodeID `json:"lans,omitempty" doc:"The pseudonode of each level's designated router."`
	SendKey       *uint16      `json:"send_key,omitempty"`
	Neighbors     int          `json:"neighbors"`
	Adjacent      int          `json:"adjacent" doc:"Those of them that are Up."`
	Problem       string       `json:"problem,omitempty"`
}

// Interfaces returns them by name.
func (r *Router) Interfaces() (views []InterfaceView) {
	r.readClock()
	for _, c := range r.circuits {
		v := InterfaceView{
			Name: c.config.Name, ID: c.id, State: "Down", Network: c.config.Network, Levels: c.levels.String(),
			Metric: c.config.Metric, MTU: c.link.MTU, HelloInterval: c.config.HelloInterval, HoldingTime: c.holding(),
			Problem: c.problem(),
		}
		if c.active {
			v.State = "Up"
		} else if c.link.Up {
			v.State = "Passive"
		}
		for i := range c.byLevel {
			if lan := c.byLevel[i].lan; lan != 0 && c.active {
				v.LANs = append(v.LANs, lan)
			}
		}
		if key, _ := r.chains[c.config.KeyChain].sendKey(r.clock()); key != nil {
			v.SendKey = new(key.ID)
		}
		for _, n := range c.neighborViews() {
			if v.Neighbors++; n.State == pdu.Up.String() {
				v.Adjacent++
			}
		}
		views = append(views, v)
	}
	return views
}

// NeighborView is an adjacency, or a router whose hellos are refused, which is Down.
type NeighborView struct {
	SystemID  pdu.SystemID `json:"system_id"`
	Hostname  string       `json:"hostname,omitempty"`
	Interface string       `json:"interface"`
	Levels    string       `json:"levels"`
	State     string       `json:"state" enum:"Up,Initializing,Down"`
	Role      string       `json:"role,omitempty" doc:"DIS, for a LAN's designated router."`
	MAC       model.MAC    `json:"mac"`
	Address   netip.Addr   `json:"address,omitzero"`
	Since     time.Time    `json:"since"`
	DeadIn    uint16       `json:"dead_in" doc:"Seconds."`
	Helping   bool         `json:"helping,omitempty" doc:"It is restarting gracefully."`
	Obstacle
}

// NeighborViews returns them by interface.
func (r *Router) NeighborViews() (views []NeighborView) {
	r.readClock()
	for _, c := range r.circuits {
		views = append(views, c.neighborViews()...)
	}
	return views
}

func (c *circuit) neighborViews() (views []NeighborView) {
	r := c.router
	for _, a := range c.adjacencies {
		v := NeighborView{
			SystemID: a.SystemID, Hostname: r.hostnameOf(a.SystemID), Interface: c.config.Name,
			Levels: a.Levels.String(),
			State:  a.state.String(), MAC: a.MAC, Address: a.Address, Since: r.epoch.Add(a.since),
			DeadIn: r.secondsUntil(a.expires), Helping: a.helping != 0, Obstacle: a.obstacle(),
		}
		if c.isLAN() && c.at(a.Levels).lan.System() == a.SystemID {
			v.Role = "DIS"
		}
		views = append(views, v)
	}
	for mac, refused := range c.refusals {
		views = append(views, NeighborView{
			SystemID: refused.id, Interface: c.config.Name, Levels: refused.levels.String(), State: pdu.Down.String(),
			MAC: mac, Since: r.epoch.Add(refused.since), DeadIn: r.secondsUntil(refused.expires),
			Obstacle: refused.obstacle,
		})
	}
	slices.SortStableFunc(views, func(a, b NeighborView) int { return cmp.Compare(a.SystemID, b.SystemID) })
	return views
}

func (r *Router) hostnameOf(id pdu.SystemID) string {
	for l := range r.eachLevel() {
		if n := l.nodes[id.Node(0)]; n != nil && n.hostname != "" {
			return n.hostname
		}
	}
	return ""
}

// LSPView is an LSP of the database, decoded.
type LSPView struct {
	Level    pdu.Levels   `json:"level"`
	SystemID pdu.SystemID `json:"system_id"`
	Router   string       `json:"router,omitempty" doc:"The hostname that goes with the system ID."`
	pdu.Header
	pdu.Flags
	Size int `json:"size"`
	*pdu.Body
}

// Database returns the LSPs in order.
func (r *Router) Database() (views []LSPView) {
	r.readClock()
	for l := range r.eachLevel() {
		for e := range l.all() {
			id := e.id.System()
			views = append(views, LSPView{l.number, id, r.hostnameOf(id), l.header(e), e.Flags, e.Size(), &e.Body})
		}
	}
	return views
}

// SIDView is a SID that a router advertises.
type SIDView struct {
	Router   string `json:"router" doc:"A system ID; for a locator from another level, that locator."`
	Hostname string `json:"hostname,omitempty"`
	linkstate.SID
	Algorithm   uint8        `json:"algorithm"`
	Locator     netip.Prefix `json:"locator,omitzero" doc:"Of an End SID."`
	Neighbor    string       `json:"neighbor,omitempty" doc:"Of an End.X SID."`
	InterfaceID uint32       `json:"interface_id,omitempty" doc:"Of an End.X SID."`
}

// SIDsOf lists those of a graph, and once those of a link that is in both levels.
func SIDsOf(graph *linkstate.Graph) (views []SIDView) {
	hostnames, listed := map[string]string{}, map[SIDView]bool{}
	for _, n := range graph.Nodes {
		hostnames[n.ID] = n.Hostname
		for _, l := range n.Locators {
			for _, sid := range l.SIDs {
				views = append(views, SIDView{n.ID, n.Hostname, sid, l.Algorithm, l.Prefix, "", 0})
			}
		}
	}
	for _, l := range graph.Links {
		for _, sid := range l.SIDs {
			key := SIDView{Router: l.From, SID: linkstate.SID{Address: sid.Address}, Neighbor: l.To,
				InterfaceID: l.LocalID}
			if !listed[key] {
				listed[key] = true
				views = append(views,
					SIDView{l.From, hostnames[l.From], sid.SID, sid.Algorithm, netip.Prefix{}, l.To, l.LocalID})
			}
		}
	}
	return views
}
