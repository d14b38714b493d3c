package routing

import (
	"iter"
	"maps"
	"math/bits"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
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

// FindStations lists stations by bridge and address. Only the first run of a listing passes over the table,
// so later ones may lack a station that was learned since, at most stationOrderSeconds ago.
func (t *Tables) FindStations(query StationQuery) ([]StationState, error) {
	if _, err := findOptional(t.bridges, ClassBridge, query.Bridge); err != nil {
		return nil, err
	}
	states := []StationState{}
	if t.state.MACs.Len() == 0 {
		t.stations = stationOrder{}
		return states, nil
	}
	var clock unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock); err != nil {
		return nil, err
	}
	now := uint32(clock.Sec)
	if query.AfterBridge == "" || t.stations.byBridge == nil || now-t.stations.read >= stationOrderSeconds {
		t.stations = readStationOrder(&t.state.MACs, now)
	}
	port := t.InterfaceSlot(query.Interface)
	for b, mac := range t.addressesAfter(query) {
		s, known := t.state.MACs.Station(b.slot, mac)
		if !known || query.Interface != "" && s.Port != port || s.Expired(b.config.Ageing, now) || !t.isBridgePort(s) {
			continue
		}
		states = append(states, t.stationState(b, s, now))
		if len(states) == query.Limit {
			break
		}
	}
	return states, nil
}

func (t *Tables) stationState(b *bridge, s live.Station, now uint32) StationState {
	state := StationState{Bridge: b.config.Name, MAC: s.MAC.Bytes(), Age: now - min(s.Seen, now)}
	if peer := t.root.Peer(s.Port); peer != 0 {
		state.Peer = netip.AddrFrom16(peer.In(t.base).Source)
	} else {
		_, state.Interface = t.Name(s.Port)
	}
	return state
}

// addressesAfter yields the addresses of a query's bridges in order, from its cursor on.
func (t *Tables) addressesAfter(query StationQuery) iter.Seq2[*bridge, fib.MAC] {
	names := []string{query.Bridge}
	if query.Bridge == "" {
		names = slices.Sorted(maps.Keys(t.bridges))
	}
	first, _ := slices.BinarySearch(names, query.AfterBridge)
	return func(yield func(*bridge, fib.MAC) bool) {
		for _, name := range names[first:] {
			b, start := t.bridges[name], 0
			addresses := t.stations.of(b.slot)
			if name == query.AfterBridge {
				start, _ = slices.BinarySearch(addresses, swapOrder(uint64(fib.MACOf(query.AfterMAC)))+1)
			}
			for _, address := range addresses[start:] {
				if !yield(b, fib.MAC(swapOrder(address))) {
					return
				}
			}
		}
	}
}

// stationOrderSeconds is how long a stationOrder serves those who go on from a cursor.
const stationOrderSeconds = 10

// stationOrder is the addresses that the MAC table, which is a hash table, had when a listing began.
// All else about a station is read from the table when its turn comes.
type stationOrder struct {
	read     uint32 // seconds of CLOCK_MONOTONIC
	byBridge map[fib.Slot][]uint64
	sorted   map[fib.Slot]bool
}

func readStationOrder(table *live.MACTable, now uint32) stationOrder {
	byBridge := map[fib.Slot][]uint64{}
	for s := range table.All() {
		addresses := byBridge[s.Bridge]
		if addresses == nil {
			addresses = make([]uint64, 0, max(table.Count(s.Bridge), 1))
		}
		byBridge[s.Bridge] = append(addresses, swapOrder(uint64(s.MAC)))
	}
	return stationOrder{now, byBridge, map[fib.Slot]bool{}}
}

// of returns a bridge's addresses in order. It sorts them only once a listing gets that far.
func (o *stationOrder) of(bridge fib.Slot) []uint64 {
	if !o.sorted[bridge] {
		slices.Sort(o.byBridge[bridge])
		o.byBridge[bridge], o.sorted[bridge] = slices.Compact(o.byBridge[bridge]), true
	}
	return o.byBridge[bridge]
}

// swapOrder turns a fib.MAC into a number that sorts as the address is written, and back.
func swapOrder(mac uint64) uint64 { return bits.ReverseBytes64(mac) >> 16 }
