package routing

import (
	"maps"
	"slices"
)

// Occupancy says how full the tables are.
type Occupancy struct {
	UsedBytes      int64 `json:"used_bytes"`
	RetiredBytes   int64 `json:"retired_bytes"`   // waiting for lcores to move on
	CommittedBytes int64 `json:"committed_bytes"` // backed by memory
	CapacityBytes  int64 `json:"capacity_bytes"`

	Interfaces  int `json:"interfaces"`
	Bridges     int `json:"bridges"`
	SIDs        int `json:"sids"`
	Policies    int `json:"policies"`
	Adjacencies int `json:"adjacencies"`
	Groups      int `json:"groups"` // of several next hops
	Stations    int `json:"stations"`

	VRFs []VRFOccupancy `json:"vrfs"`
}

// VRFOccupancy is the size of one VRF.
type VRFOccupancy struct {
	Name         string `json:"name"`
	Routes       int    `json:"routes"` // in the RIB, installed or not
	IPv4Prefixes int    `json:"ipv4_prefixes"`
	IPv6Prefixes int    `json:"ipv6_prefixes"`
	Bytes        int    `json:"bytes"`
}

// Occupancy counts what the tables hold.
func (t *Tables) Occupancy() Occupancy {
	stats := t.arena.Stats()
	o := Occupancy{
		UsedBytes: stats.Used, RetiredBytes: stats.Retired,
		CommittedBytes: stats.Committed, CapacityBytes: stats.Capacity,
		Interfaces: len(t.interfaces), Bridges: len(t.bridges), SIDs: t.sids.Len(), Policies: len(t.policies),
		Adjacencies: len(t.objects) - len(t.groups) - len(t.policies), Groups: len(t.groups),
		Stations: t.state.MACs.Len(),
	}
	for _, name := range slices.Sorted(maps.Keys(t.vrfs)) {
		v4, v6 := t.vrfs[name].ribs[ipv4], t.vrfs[name].ribs[ipv6]
		o.VRFs = append(o.VRFs, VRFOccupancy{
			Name: name, Routes: v4.tree.Len() + v6.tree.Len(),
			IPv4Prefixes: v4.table.writer.Len(), IPv6Prefixes: v6.table.writer.Len(),
			Bytes: v4.table.writer.Bytes() + v6.table.writer.Bytes(),
		})
	}
	return o
}
