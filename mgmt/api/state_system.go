package api

import (
	"os"
	"time"

	"github.com/gin-gonic/gin"

	"segue/dataplane/control"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
	"segue/mgmt/commit"
	"segue/mgmt/observe"
	"segue/routing"
)

// SystemState is the router at a glance.
type SystemState struct {
	Forwarding bool            `json:"forwarding"`
	Revision   uint64          `json:"revision"`
	Pending    *commit.Pending `json:"pending,omitempty"`
	PID        int             `json:"pid" doc:"Of the controller."`
	Started    time.Time       `json:"started"`
	Restarts   uint64          `json:"restarts" doc:"Forwarders that this controller has replaced."`
	Upgrades   uint64          `json:"upgrades" doc:"Forwarders that have taken over from a running one, under this controller."`
	Forwarder  *ForwarderState `json:"forwarder,omitempty" doc:"Absent while it is being restarted."`
}

// ForwarderState is the process that moves packets.
type ForwarderState struct {
	PID       int       `json:"pid"`
	Started   time.Time `json:"started"`
	Cores     []int     `json:"cores"`
	Spin      bool      `json:"spin"`
	Hugepages bool      `json:"hugepages"`
	DPDK      string    `json:"dpdk"`
	Outdated  bool      `json:"outdated" doc:"Another program has been installed since it started."`
	Tracing   bool      `json:"tracing"`
	Capturing bool      `json:"capturing"`
}

// Counters are the packets of all lcores since the forwarder started. Between bursts,
// received + from_host + generated = sent + to_host + all dropped + held + errors_unroutable.
type Counters struct {
	Received  uint64            `json:"received"`
	FromHost  uint64            `json:"from_host"`
	Generated uint64            `json:"generated" doc:"ICMP errors, and fragments and flooded copies beyond the first."`
	Sent      uint64            `json:"sent"`
	ToHost    uint64            `json:"to_host"`
	Dropped   map[string]uint64 `json:"dropped" doc:"By reason; those that have not occurred are left out."`
	Held      uint64            `json:"held" doc:"Waiting for a neighbor."`

	ErrorsUnroutable uint64 `json:"errors_unroutable" doc:"ICMP errors that had no source address or no way back."`
	ErrorsLimited    uint64 `json:"errors_limited" doc:"ICMP errors beyond limits.icmp_errors."`
	OAMCopies        uint64 `json:"oam_copies"`
	OAMLimited       uint64 `json:"oam_limited"`
	ReportsLost      uint64 `json:"reports_lost" doc:"Trace, capture and OAM records that found their ring full."`
	MACsRefused      uint64 `json:"macs_refused" doc:"Addresses not learned, because of a limit."`
	TooBigsLimited   uint64 `json:"too_bigs_limited" doc:"Packet Too Bigs from the core that were not examined, because of a limit."`

	SinceClear *Counters `json:"since_clear,omitempty" doc:"The same, since they were last cleared."`
	Cleared    time.Time `json:"cleared,omitzero"`
}

// PoolState is a pool of packet buffers.
type PoolState struct {
	Name     string `json:"name"`
	Node     int    `json:"numa_node"`
	MaxFrame int    `json:"max_frame"`
	Size     int    `json:"size"`
	InUse    int    `json:"in_use" doc:"With those that devices keep in their rings."`
}

func (s *server) addSystemState() {
	answer(s, operation{id: "get-system", path: "/v1/state/system", summary: "The processes and the revision"}, s.system)
	answer(s, operation{id: "get-counters", path: "/v1/state/counters", summary: "Packets received, sent and dropped by reason"}, s.counters)
	answer(s, operation{id: "list-buffers", path: "/v1/state/buffers", summary: "The pools of packet buffers"}, s.pools)
	answer(s, operation{id: "get-tables", path: "/v1/state/tables", summary: "How full the tables are"},
		func(*gin.Context, *none) (routing.Occupancy, error) {
			return fromTables(s, func(t *routing.Tables) (routing.Occupancy, error) { return t.Occupancy(), nil })
		})
	answer(s, operation{id: "list-lcores", path: "/v1/state/lcores", summary: "Each lcore's load and packets"},
		func(*gin.Context, *none) (page Page[observe.LcoreState], err error) {
			page.Items, err = s.Observer.Lcores()
			return page, err
		})
}

func (s *server) system(*gin.Context, *none) (SystemState, error) {
	view := s.Manager.Current()
	state := SystemState{
		Forwarding: s.Router.Healthy(), Revision: view.Revision, Pending: view.Pending,
		PID: os.Getpid(), Started: s.started, Restarts: s.Router.Restarts(), Upgrades: s.Router.Upgrades(),
	}
	_ = s.Router.WithForwarder(func(forwarder *control.Client) error {
		info, shared := forwarder.Info(), forwarder.Live()
		state.Forwarder = &ForwarderState{
			PID: info.PID, Started: info.Started, Cores: info.Cores, Spin: info.Spin, Hugepages: info.Hugepages, DPDK: info.DPDK,
			Tracing: shared.Trace.On.Load(), Capturing: shared.Capture.On.Load(), Outdated: s.Router.IsOutdated(info),
		}
		return nil
	})
	return state, nil
}

func (s *server) counters(*gin.Context, *none) (counters Counters, err error) {
	err = s.Router.WithForwarder(func(forwarder *control.Client) error {
		shared := forwarder.Live()
		total := shared.Total()
		if counters = countersOf(total); shared.ClearedAt != 0 {
			counters.SinceClear = new(countersOf(total.Since(&shared.Cleared)))
			counters.Cleared = time.Unix(0, shared.ClearedAt).UTC()
		}
		return nil
	})
	return counters, err
}

func countersOf(total *live.Summary) Counters {
	counters := Counters{
		Received: total.Received(), FromHost: total.FromHost.Load(), Generated: total.Generated.Load(),
		Sent: total.Sent(), ToHost: total.ToHost.Load(), Dropped: map[string]uint64{}, Held: total.Held.Load(),
		ErrorsUnroutable: total.ErrorsUnroutable.Load(), ErrorsLimited: total.ErrorsLimited.Load(),
		OAMCopies: total.OAMCopies.Load(), OAMLimited: total.OAMLimited.Load(),
		ReportsLost: total.ReportsLost.Load(), MACsRefused: total.MACsRefused.Load(),
		TooBigsLimited: total.TooBigsLimited.Load(),
	}
	for reason := range drop.Count {
		if packets := total.Drops[reason].Packets.Load(); packets > 0 {
			counters.Dropped[reason.String()] = packets
		}
	}
	return counters
}

func (s *server) pools(*gin.Context, *none) (Page[PoolState], error) {
	page := Page[PoolState]{Items: []PoolState{}}
	err := s.Router.WithForwarder(func(forwarder *control.Client) error {
		pools, err := forwarder.Pools()
		for _, pool := range pools {
			page.Items = append(page.Items, PoolState(pool))
		}
		return err
	})
	return page, err
}
