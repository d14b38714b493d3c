package beacon

import (
	"maps"
	"net/netip"
	"slices"
	"strconv"

	"segue/internal/routing/protocol"
)

// Status is the protocol's own state.
type Status struct {
	SID    netip.Prefix `json:"sid"`
	Starts int          `json:"starts"`
}

// Heard is a route that is redistributed into the protocol.
type Heard struct {
	Prefix netip.Prefix `json:"prefix"`
	Source string       `json:"source"`
}

var statusList = protocol.List[Status]{
	Name: "status", Summary: "Its SID, and how often it has started", Header: "SID STARTS",
	Items: snapshot(func(b *beacon) []Status { return []Status{{b.sid, b.file.State.Starts}} }),
	Key:   func(s Status) string { return s.SID.String() },
	Cells: func(s Status) []string { return []string{s.SID.String(), strconv.Itoa(s.Starts)} },
}

var heardList = protocol.List[Heard]{
	Name: "heard", Summary: "The routes that are redistributed into it", Header: "PREFIX SOURCE",
	Items: snapshot(func(b *beacon) []Heard { return slices.Collect(maps.Keys(b.heard)) }),
	Key:   func(h Heard) string { return h.Prefix.String() + "," + h.Source },
	Cells: func(h Heard) []string { return []string{h.Prefix.String(), h.Source} },
}

func snapshot[T any](read func(*beacon) []T) func(protocol.Protocol) ([]T, error) {
	return func(p protocol.Protocol) (items []T, err error) {
		b := p.(*beacon)
		err = b.WithTables(func() error {
			if !b.config.enabled() {
				return errOff
			}
			items = read(b)
			return nil
		})
		return items, err
	}
}

var (
	metrics     protocol.Metrics
	metricHeard = metrics.Gauge("beacon_heard_routes", "Routes that are redistributed into the beacon.")
)

func (b *beacon) Collect(add protocol.Samples) {
	if heard, err := heardList.Items(b); err == nil {
		protocol.Count(add, metricHeard, len(heard))
	}
}
