package api

import (
	"cmp"
	"encoding/hex"
	"net/netip"
	"strconv"
	"strings"
	"syscall"

	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/mgmt/config"
	"segue/routing"
)

// LinkState is an interface, with what its device says of itself.
type LinkState struct {
	routing.InterfaceState
	Port *PortState `json:"port,omitempty" doc:"Absent from VLAN interfaces and loopbacks."`
}

// PortState is a device. Its counts are of frames that no lcore saw.
type PortState struct {
	Driver    string `json:"driver"`
	Problem   string `json:"problem,omitempty" doc:"Why the port has no device, and so is down."`
	SpeedMbps int    `json:"speed_mbps,omitempty"`
	LinkMTU   int    `json:"link_mtu"`
	RxQueues  int    `json:"rx_queues"`
	TxQueues  int    `json:"tx_queues"`
	Node      int    `json:"numa_node"`
	Missed    uint64 `json:"missed"`
	NoBuffer  uint64 `json:"no_buffer"`
	RxErrors  uint64 `json:"rx_errors"`
	TxErrors  uint64 `json:"tx_errors"`

	Spread        string `json:"spread" enum:"nic,software,none" doc:"How one tunnel's flows reach several lcores."`
	GroupsLeftOut int    `json:"groups_left_out,omitempty" doc:"Multicast groups that the NIC's filter has no room for."`
}

// VRFState is a VRF's size, and where its host stack is.
type VRFState struct {
	routing.VRFOccupancy
	Namespace uint64 `json:"namespace" doc:"The inode of its network namespace."`
}

type byName struct {
	Name string `path:"name"`
}

func (s *server) addLinkState() {
	answer(s, operation{id: "list-interface-states", path: "/v1/state/interfaces", summary: "Links, addresses and counters"}, s.listLinks)
	answer(s, operation{id: "get-interface-state", path: "/v1/state/interfaces/{name}", summary: "One interface"}, s.getLink)
	answer(s, operation{id: "list-neighbor-states", path: "/v1/state/neighbors", summary: "Static, resolved and awaited neighbors"}, s.listNeighbors)
	answer(s, operation{id: "list-macs", path: "/v1/state/macs", summary: "The addresses that bridges have learned"}, s.listMACs)
	answer(s, operation{id: "list-limited", path: "/v1/state/limited", summary: "Who has asked for more than its share"},
		s.listLimited)
	answer(s, operation{id: "list-policers", path: "/v1/state/policers", summary: "Policers and their counts by color"},
		s.listPolicers)
	answer(s, operation{id: "list-vrf-states", path: "/v1/state/vrfs", summary: "VRFs and their sizes"}, s.listVRFs)
	answer(s, operation{id: "get-vrf-state", path: "/v1/state/vrfs/{name}", summary: "One VRF"}, s.getVRF)
}

type linkQuery struct {
	Paging
	VRF    string `query:"vrf"`
	Bridge string `query:"bridge"`
	Up     string `query:"up" enum:"true,false"`
	Search string `query:"search" doc:"A word in any of its settings, or an address or prefix that overlaps one of its own."`
}

func (s *server) listLinks(_ *gin.Context, query *linkQuery) (Page[LinkState], error) {
	links, err := s.links(func(t *routing.Tables) ([]routing.InterfaceState, error) { return t.Interfaces(), nil })
	found := map[string]bool{}
	if query.Search != "" {
		page, _ := config.Interfaces.List(s.Manager.Current().State,
			config.Query{Search: query.Search, Limit: model.MaxInterfaces})
		for _, item := range page.Items {
			found[item.(model.Interface).Name] = true
		}
	}
	return pageOf(links, query.Paging, func(l LinkState) string { return l.Name }, func(l LinkState) bool {
		return wanted(query.VRF, l.VRF) && wanted(query.Bridge, l.Bridge) &&
			wanted(query.Up, strconv.FormatBool(l.Up)) &&
			(query.Search == "" || found[l.Name])
	}), err
}

func (s *server) getLink(_ *gin.Context, key *byName) (*LinkState, error) {
	links, err := s.links(func(t *routing.Tables) ([]routing.InterfaceState, error) {
		state, err := t.Interface(key.Name)
		return []routing.InterfaceState{state}, err
	})
	if err != nil {
		return nil, err
	}
	return &links[0], nil
}

func (s *server) links(read func(*routing.Tables) ([]routing.InterfaceState, error)) ([]LinkState, error) {
	interfaces, err := fromTables(s, read)
	if err != nil {
		return nil, err
	}
	ports, err := s.Router.Ports()
	links := make([]LinkState, len(interfaces))
	for i, state := range interfaces {
		links[i].InterfaceState = state
		if p, isPort := ports[state.Name]; isPort {
			links[i].Port = &PortState{
				Driver: p.Driver, SpeedMbps: p.SpeedMbps, LinkMTU: p.LinkMTU, RxQueues: p.RxQueues, TxQueues: p.TxQueues, Node: p.Node,
				Missed: p.Missed, NoBuffer: p.NoBuffer, RxErrors: p.RxErrors, TxErrors: p.TxErrors,
				Spread: cmp.Or(string(p.SpreadInEffect), "none"), GroupsLeftOut: p.GroupsLeftOut, Problem: p.Problem,
			}
		}
	}
	return links, err
}

type neighborQuery struct {
	Paging
	Interface string `query:"interface"`
	State     string `query:"state" enum:"static,resolved,unresolved"`
	Address   string `query:"address" doc:"The neighbors at this address, or within this prefix."`
}

// pairKey sorts by a name and then by bytes, as "!" comes before all that a name may hold.
func pairKey(name string, bytes []byte) string {
	return name + "!" + hex.EncodeToString(append([]byte{byte(len(bytes))}, bytes...))
}

// splitPairKey undoes pairKey.
func splitPairKey(key string) (name string, bytes []byte) {
	name, text, _ := strings.Cut(key, "!")
	bytes, _ = hex.DecodeString(text)
	return name, bytes[min(1, len(bytes)):] // behind their length
}

func (s *server) listNeighbors(_ *gin.Context, query *neighborQuery) (Page[routing.NeighborState], error) {
	run := routing.NeighborQuery{Interface: query.Interface, State: query.State, Limit: query.Limit + 1}
	var err error
	if run.Within, err = readPrefix("address", query.Address); err != nil {
		return Page[routing.NeighborState]{}, err
	}
	name, address := splitPairKey(query.After)
	run.After.Interface = name
	run.After.Address, _ = netip.AddrFromSlice(address)
	neighbors, err := fromTables(s, func(t *routing.Tables) ([]routing.NeighborState, error) {
		return t.FindNeighbors(run), nil
	})
	return pageOf(neighbors, query.Paging,
		func(n routing.NeighborState) string { return pairKey(n.Interface, n.Address.AsSlice()) },
		func(routing.NeighborState) bool { return true }), err
}

type macQuery struct {
	Paging
	Bridge    string `query:"bridge"`
	Interface string `query:"interface"`
}

func (s *server) listMACs(_ *gin.Context, query *macQuery) (Page[routing.StationState], error) {
	run := routing.StationQuery{Bridge: query.Bridge, Interface: query.Interface, Limit: query.Limit + 1}
	bridge, mac := splitPairKey(query.After)
	run.AfterBridge = bridge
	copy(run.AfterMAC[:], mac)
	stations, err := fromTables(s, func(t *routing.Tables) ([]routing.StationState, error) {
		return t.FindStations(run)
	})
	return pageOf(stations, query.Paging,
		func(m routing.StationState) string { return pairKey(m.Bridge, m.MAC[:]) },
		func(routing.StationState) bool { return true }), err
}

type vrfQuery struct {
	Paging
	VRF string `query:"vrf"`
}

func (s *server) listLimited(_ *gin.Context, query *vrfQuery) (Page[routing.LimitedState], error) {
	limited, err := fromTables(s, func(t *routing.Tables) ([]routing.LimitedState, error) { return t.Limited(), nil })
	return pageOf(limited, query.Paging,
		func(l routing.LimitedState) string { return string(l.Kind) + "!" + l.Name },
		func(l routing.LimitedState) bool { return wanted(query.VRF, l.VRF) }), err
}

func (s *server) listVRFs(_ *gin.Context, paging *Paging) (Page[VRFState], error) {
	return s.vrfs(*paging, "")
}

func (s *server) getVRF(_ *gin.Context, key *byName) (*VRFState, error) {
	page, err := s.vrfs(Paging{Limit: 1}, key.Name)
	if err != nil {
		return nil, err
	} else if len(page.Items) == 0 {
		return nil, &routing.NotFoundError{Class: routing.ClassVRF, Name: key.Name}
	}
	return &page.Items[0], nil
}

func (s *server) vrfs(paging Paging, name string) (Page[VRFState], error) {
	return fromTables(s, func(t *routing.Tables) (page Page[VRFState], err error) {
		var all []VRFState
		for _, size := range t.Occupancy().VRFs {
			all = append(all, VRFState{VRFOccupancy: size})
		}
		page = pageOf(all, paging, func(v VRFState) string { return v.Name }, func(v VRFState) bool { return wanted(name, v.Name) })
		for i := 0; i < len(page.Items) && err == nil; i++ {
			page.Items[i].Namespace, err = s.namespaceOf(page.Items[i].Name)
		}
		return page, err
	})
}

func (s *server) namespaceOf(vrf string) (uint64, error) {
	file, err := s.Router.Host().Namespace(vrf)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	return info.Sys().(*syscall.Stat_t).Ino, nil
}
