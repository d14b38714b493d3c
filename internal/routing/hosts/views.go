package hosts

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"segue/internal/model"
	"segue/internal/routing/hosts/internal/discovery"
	"segue/internal/routing/protocol"
)

// Advertising is what an interface tells its hosts.
type Advertising struct {
	Interface     string         `json:"interface"`
	VRF           string         `json:"vrf"`
	Sources       []netip.Addr   `json:"sources,omitempty" doc:"Its own, or its Active virtual routers'."`
	Prefixes      []netip.Prefix `json:"prefixes,omitempty"`
	Last          time.Time      `json:"last,omitzero" doc:"When it last told all of them."`
	Sent          uint64         `json:"sent"`
	Solicitations uint64         `json:"solicitations"`
	Problem       string         `json:"problem,omitempty" doc:"Why it is silent."`
}

// Address is one that duplicate address detection tests.
type Address struct {
	Interface string     `json:"interface"`
	VRF       string     `json:"vrf"`
	Address   netip.Addr `json:"address"`
	State     string     `json:"state" enum:"untested,testing,unique,duplicate"`
	Holder    model.MAC  `json:"holder,omitzero" doc:"Who else has it."`
	Since     time.Time  `json:"since"`
}

// Relay is an interface's DHCP relay for one family.
type Relay struct {
	Interface string            `json:"interface"`
	VRF       string            `json:"vrf"`
	Family    string            `json:"family" enum:"ipv4,ipv6"`
	Address   netip.Addr        `json:"address,omitzero" doc:"By which the servers know the link."`
	Servers   []netip.Addr      `json:"servers"`
	Requests  uint64            `json:"requests"`
	Replies   uint64            `json:"replies"`
	Dropped   map[string]uint64 `json:"dropped,omitempty" doc:"By reason."`
	Problem   string            `json:"problem,omitempty"`
}

// gather lists what each link gives.
func gather[T any](of func(*link) []T) func(protocol.Protocol) ([]T, error) {
	return func(p protocol.Protocol) (all []T, err error) {
		s := p.(*service)
		err = s.WithTables(func() error {
			for _, l := range s.links {
				l.mu.Lock()
				all = append(all, of(l)...)
				l.mu.Unlock()
			}
			return nil
		})
		return all, err
	}
}

func (l *link) problemText() string {
	switch {
	case l.problem != nil:
		return strings.ReplaceAll(l.problem.Error(), "\n", "; ")
	case !l.twin.Up:
		return "the interface is down"
	}
	return ""
}

func (l *link) advertising() []Advertising {
	if !l.wanted.Advertises() {
		return nil
	}
	a := &l.advertiser
	view := Advertising{
		Interface: l.name, VRF: l.vrf.name, Prefixes: a.Content.Prefixes, Last: a.Last, Sent: a.Sent,
		Solicitations: a.Solicitations,
	}
	for _, identity := range a.Identities {
		view.Sources = append(view.Sources, identity.Address)
	}
	switch {
	case len(a.Identities) > 0:
	case l.problemText() != "":
		view.Problem = l.problemText()
	case l.twin.MTU < minIPv6MTU:
		view.Problem = "the MTU is too small for IPv6"
	case slices.Contains(l.duplicates, l.twin.LinkLocal):
		view.Problem = "its link-local address is a duplicate"
	default:
		view.Problem = "no virtual router is Active"
	}
	return []Advertising{view}
}

func (l *link) addresses() (all []Address) {
	for _, a := range l.detector.Addresses {
		all = append(all, Address{l.name, l.vrf.name, a.Address, string(a.Verdict), a.Holder, a.Since})
	}
	return all
}

func (l *link) relays() (all []Relay) {
	for f := range families {
		if a := &l.agents[f]; a.servers != nil {
			dropped := map[string]uint64{}
			for refusal, count := range a.refused {
				dropped[string(refusal)] = count
			}
			all = append(all, Relay{
				l.name, l.vrf.name, familyNames[f], a.Address, a.servers, a.requests, a.replies, dropped,
				l.problemText(),
			})
		}
	}
	return all
}

func cell[T any](values ...T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ",")
}

// optional leaves a cell empty for a zero value.
func optional[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return cell(value)
}

var views = []protocol.View{
	protocol.List[Advertising]{
		Name: "advertisements", Summary: "The interfaces that send Router Advertisements",
		Items: gather((*link).advertising), Key: func(a Advertising) string { return a.Interface },
		Header: "INTERFACE FROM PREFIXES SENT SOLICITATIONS PROBLEM",
		Cells: func(a Advertising) []string {
			return []string{a.Interface, cell(a.Sources...), cell(a.Prefixes...), cell(a.Sent),
				cell(a.Solicitations), a.Problem}
		},
	}.View(),
	protocol.List[Address]{
		Name: "addresses", Summary: "What duplicate address detection has found",
		Items: gather((*link).addresses), Key: func(a Address) string { return a.Interface + " " + a.Address.String() },
		Header: "INTERFACE ADDRESS STATE HOLDER",
		Cells:  func(a Address) []string { return []string{a.Interface, cell(a.Address), a.State, optional(a.Holder)} },
	}.View(),
	protocol.List[Relay]{
		Name: "relays", Summary: "The DHCP relays",
		Items: gather((*link).relays), Key: func(r Relay) string { return r.Interface + " " + r.Family },
		Header: "INTERFACE ADDRESS SERVERS REQUESTS REPLIES DROPPED PROBLEM",
		Cells: func(r Relay) []string {
			var dropped []string
			for _, reason := range slices.Sorted(maps.Keys(r.Dropped)) {
				dropped = append(dropped, fmt.Sprintf("%s=%d", reason, r.Dropped[reason]))
			}
			return []string{
				r.Interface, optional(r.Address), cell(r.Servers...), cell(r.Requests), cell(r.Replies),
				cell(dropped...), r.Problem,
			}
		},
	}.View(),
}

var (
	metrics             protocol.Metrics
	metricAdvertised    = metrics.Counter("router_advertisements_sent", "Router Advertisements.", "interface")
	metricSolicitations = metrics.Counter("router_solicitations", "Router Solicitations taken.", "interface")
	metricDuplicate     = metrics.Gauge("address_duplicate", "Whether a neighbor has one of the router's addresses.",
		"interface", "address")
	metricRelayed = metrics.Counter("dhcp_relayed_messages", "DHCP messages passed on: requests or replies.",
		"interface", "family", "kind")
	metricDropped = metrics.Counter("dhcp_dropped_messages", "DHCP messages that a relay has refused.",
		"interface", "family", "reason")
)

func (s *service) Collect(add protocol.Samples) {
	advertising, _ := gather((*link).advertising)(s)
	for _, a := range advertising {
		protocol.Count(add, metricAdvertised, a.Sent, a.Interface)
		protocol.Count(add, metricSolicitations, a.Solicitations, a.Interface)
	}
	addresses, _ := gather((*link).addresses)(s)
	for _, a := range addresses {
		protocol.Flag(add, metricDuplicate, a.State == string(discovery.Duplicate), a.Interface, a.Address.String())
	}
	relays, _ := gather((*link).relays)(s)
	for _, r := range relays {
		protocol.Count(add, metricRelayed, r.Requests, r.Interface, r.Family, "requests")
		protocol.Count(add, metricRelayed, r.Replies, r.Interface, r.Family, "replies")
		for reason, count := range r.Dropped {
			protocol.Count(add, metricDropped, count, r.Interface, r.Family, reason)
		}
	}
}
