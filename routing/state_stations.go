package routing

import (
	"cmp"
	"maps"
	"math/bits"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/model"
)

// StationState is an address that a bridge has learned, on a member or from a peer.
type StationState struct {
	Bridge    string     `json:"bridge"`
	MAC       model.MAC  `json:"mac"`
	Interface string     `json:"interface,omitempty"`
	Peer      netip.Addr `json:"peer,omitzero"`
	Age       uint32     `json:"age"` // seconds since it last sent a frame
}

// StationQuery selects a run of stations. Its zero value selects all.
type StationQuery struct {
	Bridge, Interface string
	// The run starts behind this station, which need not exist.
	AfterBridge string
	AfterMAC    model.MAC
	Limit       int
}

// Stations lists a bridge's MAC table, or all for an empty name, by bridge and address.
func (t *Tables) Stations(bridgeName string) ([]StationState, error) {
	return t.FindStations(StationQuery{Bridge: bridgeName})
}

// FindStations lists stations by bridge and address.
// It passes once over the table, and sorts little more than it returns.
func (t *Tables) FindStations(query StationQuery) ([]StationState, error) {
	if _, err := findOptional(t.bridges, ClassBridge, query.Bridge); err != nil {
		return nil, err
	}
	if t.state.MACs.Len() == 0 {
		return []StationState{}, nil
	}
	var clock unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock); err != nil {
		return nil, err
	}
	now := uint32(clock.Sec)
	stations := t.firstStations(query, now)
	states := make([]StationState, len(stations))
	for n, s := range stations {
		states[n] = StationState{MAC: s.MAC.Bytes(), Age: now - min(s.Seen, now)}
		_, states[n].Bridge = t.Name(s.Bridge)
		if peer := t.root.Peer(s.Port); peer != 0 {
			states[n].Peer = netip.AddrFrom16(peer.In(t.base).Source)
		} else {
			_, states[n].Interface = t.Name(s.Port)
		}
	}
	return states, nil
}

// rankedStation sorts by its bridge's place among the names, and then by its address.
type rankedStation struct {
	rank uint64
	live.Station
}

func rankOf(bridge int, mac fib.MAC) uint64 {
	return uint64(bridge)<<48 | bits.ReverseBytes64(uint64(mac))>>16
}

func (t *Tables) firstStations(query StationQuery, now uint32) []rankedStation {
	names := slices.Sorted(maps.Keys(t.bridges))
	var places [fib.FirstBridge + fib.BridgeSlots]struct {
		index  int
		ageing uint32 // 0: it is not selected
	}
	for n, name := range names {
		if b := t.bridges[name]; query.Bridge == "" || query.Bridge == name {
			places[b.slot].index, places[b.slot].ageing = n, b.config.Ageing
		}
	}
	start, found := slices.BinarySearch(names, query.AfterBridge)
	lowest := rankOf(start, 0)
	if found {
		lowest = rankOf(start, fib.MACOf(query.AfterMAC)) + 1
	}
	selected := make([]rankedStation, 0, t.state.MACs.Len())
	port := t.InterfaceSlot(query.Interface)
	for s := range t.state.MACs.All() {
		place := &places[s.Bridge]
		rank := rankOf(place.index, s.MAC)
		if rank < lowest || query.Interface != "" && s.Port != port {
			continue
		}
		if place.ageing == 0 || s.Expired(place.ageing, now) || !t.isBridgePort(s) {
			continue
		}
		selected = append(selected, rankedStation{rank, s})
	}
	return lowestRanks(selected, cmp.Or(query.Limit, len(selected)))
}

// lowestRanks returns so many stations in order, and sorts few more than those. They come in the order
// of their hashes, so the first of them are a random sample, which says about where the run ends.
func lowestRanks(stations []rankedStation, count int) []rankedStation {
	const sampleSize, margin = 1000, 20
	byRank := func(a, b rankedStation) int { return cmp.Compare(a.rank, b.rank) }
	if len(stations) > max(2*count, sampleSize) {
		slices.SortFunc(stations[:sampleSize], byRank)
		end, below := stations[count*sampleSize/len(stations)+margin].rank, 0
		for n, s := range stations {
			if s.rank < end {
				stations[below], stations[n] = s, stations[below]
				below++
			}
		}
		if below >= count {
			stations = stations[:below]
		}
	}
	slices.SortFunc(stations, byRank)
	return stations[:min(count, len(stations))]
}
