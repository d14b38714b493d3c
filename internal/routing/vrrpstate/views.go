package vrrpstate

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/formats/vrrp"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/shm/live"
)

// Router is a virtual router as it works now.
type Router struct {
	Key       string       `json:"key" doc:"INTERFACE/FAMILY/ID."`
	Interface string       `json:"interface"`
	VRF       string       `json:"vrf"`
	Family    string       `json:"family" enum:"ipv4,ipv6"`
	ID        uint8        `json:"id"`
	Addresses []netip.Addr `json:"addresses"`
	MAC       model.MAC    `json:"mac"`

	State    string    `json:"state" enum:"Initialize,Backup,Active"`
	Since    time.Time `json:"since,omitzero"`
	Priority uint8     `json:"priority" doc:"After tracking and draining."`
	Reason   string    `json:"reason,omitempty" doc:"What lowers its priority, or is amiss."`

	ActiveRouter   netip.Addr `json:"active_router,omitzero"`
	ActivePriority uint8      `json:"active_priority,omitempty"`
	IntervalMS     int        `json:"interval_ms" doc:"The Active router's."`
	Checksums      []string   `json:"checksums,omitempty" doc:"Those that it sends for IPv4, while Active."`

	Sent        uint64 `json:"sent"`
	Received    uint64 `json:"received"`
	Refused     uint64 `json:"refused"`
	Transitions uint64 `json:"transitions"`
}

func (r *Router) summary() string {
	return strings.TrimSuffix(fmt.Sprintf("%s with priority %d: %s", r.State, r.Priority, r.Reason), ": ")
}

func (w *watcher) view(i *model.Interface, config *model.VirtualRouter, state *live.VirtualRouter) Router {
	r := Router{
		Interface: i.Name, VRF: i.VRF, Family: "ipv4", ID: config.ID, Addresses: config.AllAddresses(),
		MAC: config.Key().MAC(), State: state.State.String(), Since: wallTime(state.ChangedAt),
		Priority: config.Priority, Reason: w.reason(config, state), IntervalMS: int(config.IntervalMS),
		Sent: state.Sent, Received: state.Received, Refused: state.Refused, Transitions: state.Transitions,
	}
	if config.Key().IsIPv6() {
		r.Family = "ipv6"
	}
	r.Key = fmt.Sprintf("%s/%s/%d", r.Interface, r.Family, r.ID)
	if state.State == live.Initialize {
		return r
	}
	r.Priority = state.Priority
	active := state.Peer
	if state.State == live.Active {
		active = state.Said.Header
		for sum, name := range [...]string{vrrp.Plain: model.ChecksumRFC9568,
			vrrp.PseudoHeader: model.ChecksumPseudoHeader} {
			if state.Sums&vrrp.Sums(sum) != 0 && !config.Key().IsIPv6() {
				r.Checksums = append(r.Checksums, name)
			}
		}
	}
	if active.Priority != vrrp.Resigning {
		r.ActiveRouter, r.ActivePriority = netip.AddrFrom16(active.Source).Unmap(), active.Priority
		r.IntervalMS = int(active.Interval) * 10
	}
	return r
}

func (w *watcher) reason(config *model.VirtualRouter, state *live.VirtualRouter) string {
	if state.State == live.Initialize {
		if state.ID == 0 {
			return "it has yet to start"
		}
		return "the interface is down"
	}
	var reasons []string
	for n, tracked := range config.Track {
		if state.Failed>>n&1 == 0 {
			continue
		}
		if tracked.Interface != "" {
			reasons = append(reasons, tracked.Interface+" is down")
		} else {
			reasons = append(reasons, tracked.Destination.String()+" has no route")
		}
	}
	if w.Maintenance.Draining() && state.Priority != vrrp.Owner {
		reasons = append(reasons, "the router is drained")
	}
	switch peer := netip.AddrFrom16(state.Peer.Source).Unmap(); {
	case state.Fault != vrrp.Sound:
		reasons = append(reasons, "the last advertisement had "+state.Fault.String())
	case state.Peer.ID == 0:
	case state.OtherAddresses:
		reasons = append(reasons, peer.String()+" lists other addresses")
	case cmp.Or(state.Peer.Interval*10, config.IntervalMS) != config.IntervalMS:
		reasons = append(reasons, fmt.Sprintf("%v has an interval of %d ms", peer, state.Peer.Interval*10))
	}
	return strings.Join(reasons, "; ")
}

// wallTime converts from the lcores' clock.
func wallTime(monotonic int64) time.Time {
	var now unix.Timespec
	if monotonic == 0 || unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) != nil {
		return time.Time{}
	}
	return time.Now().Add(time.Duration(monotonic - now.Nano())).Round(time.Millisecond)
}

// List returns a router's virtual routers, in no order.
func List(router protocol.Finder) ([]Router, error) { return router.Protocol(Name).(*watcher).list() }

func (w *watcher) list() (all []Router, err error) {
	err = w.WithTables(func() error {
		w.each(func(i *model.Interface, config *model.VirtualRouter, state *live.VirtualRouter) {
			all = append(all, w.view(i, config, state))
		})
		return nil
	})
	return all, err
}

var (
	metrics           protocol.Metrics
	labels            = []string{"interface", "family", "id"}
	metricActive      = metrics.Gauge("vrrp_active", "Whether a virtual router is Active.", labels...)
	metricPriority    = metrics.Gauge("vrrp_priority", "Its priority, after tracking and draining.", labels...)
	metricTransitions = metrics.Counter("vrrp_transitions", "How often its state has changed.", labels...)
	metricRefused     = metrics.Counter("vrrp_refused_packets", "Advertisements that it has refused.", labels...)
)

func (w *watcher) Collect(add protocol.Samples) {
	all, _ := w.list()
	for _, r := range all {
		names := []string{r.Interface, r.Family, fmt.Sprint(r.ID)}
		protocol.Flag(add, metricActive, r.State == live.Active.String(), names...)
		protocol.Count(add, metricPriority, int(r.Priority), names...)
		protocol.Count(add, metricTransitions, r.Transitions, names...)
		protocol.Count(add, metricRefused, r.Refused, names...)
	}
}
