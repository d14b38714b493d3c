package sessions

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"segue/internal/formats/bfd"
	"segue/internal/routing/protocol"
	"segue/internal/shm/fib"
)

// Session is one of BFD or S-BFD.
type Session struct {
	Key       string     `json:"key" doc:"INTERFACE/PEER, VRF/PEER/SOURCE or POLICY/SEGMENTS."`
	Type      string     `json:"type" enum:"single-hop,multihop,seamless,member"`
	Peer      netip.Addr `json:"peer"`
	Source    netip.Addr `json:"source,omitzero"`
	Interface string     `json:"interface,omitempty"`
	VRF       string     `json:"vrf,omitempty"`
	Policy    string     `json:"policy,omitempty"`
	Clients   []string   `json:"clients"`

	State       string    `json:"state" enum:"AdminDown,Down,Init,Up"`
	RemoteState string    `json:"remote_state"`
	Reason      string    `json:"reason,omitempty" doc:"Why it is not Up."`
	Since       time.Time `json:"since"`

	IntervalMS  float64 `json:"interval_ms" doc:"Between the packets that it sends now."`
	DetectionMS float64 `json:"detection_ms,omitempty"`
	KeyName     string  `json:"key_name,omitempty"`

	Discriminator       uint32 `json:"discriminator"`
	RemoteDiscriminator uint32 `json:"remote_discriminator"`
	SourcePort          uint16 `json:"source_port,omitempty"`

	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	Refused  uint64 `json:"refused"`
	Failures uint64 `json:"failures"`
}

// Delay is what STAMP has measured of a link, one way, in microseconds.
type Delay struct {
	Interface  string     `json:"interface"`
	Neighbor   netip.Addr `json:"neighbor"`
	Measured   uint32     `json:"measured_us" doc:"The least of the last samples; 0 until there are some."`
	Advertised uint32     `json:"advertised_us"`
	Sent       uint64     `json:"sent"`
	Answered   uint64     `json:"answered"`
}

var types = [...]string{
	fib.SingleHop: "single-hop", fib.Multihop: "multihop", fib.Seamless: "seamless", fib.OnMember: "member",
}

func (s *session) name() string {
	switch key := s.key; key.Kind {
	case fib.Multihop:
		return fmt.Sprintf("%s/%v/%v", key.VRF, key.Peer, key.Source)
	case fib.Seamless:
		return key.Policy + "/" + key.Path
	default:
		return key.Interface + "/" + key.Peer.String()
	}
}

func (s *session) reason() string {
	switch state := &s.seen; {
	case state.State == bfd.Up:
		return ""
	case s.problem != "":
		return s.problem
	case state.Refusal != 0:
		return state.Refusal.String()
	case state.RemoteState == bfd.AdminDown:
		return "the neighbor has shut its end"
	case state.State == bfd.Init:
		return "the neighbor does not hear this router yet"
	}
	return cmp.Or(s.seen.Diagnostic.String(), "nothing has been heard from the far end")
}

func (s *session) view() Session {
	state := &s.seen
	view := Session{
		Key: s.name(), Type: types[s.key.Kind], Peer: s.key.Peer, Interface: s.key.Interface, VRF: s.key.VRF,
		Policy: s.key.Policy, Clients: s.clients(), Reason: s.reason(), Since: s.since, KeyName: s.last.Key,
		State: state.State.String(), RemoteState: state.RemoteState.String(),
		IntervalMS: float64(state.TxInterval()) / 1e6, DetectionMS: float64(state.DetectionTime()) / 1e6,
		Discriminator: s.discriminator, RemoteDiscriminator: state.RemoteDiscriminator,
		Sent: state.Sent, Received: state.Received, Refused: state.Refused, Failures: state.Failures,
	}
	if s.written != nil {
		view.Source = netip.AddrFrom16(s.written.Settings.Local).Unmap()
		view.SourcePort = s.written.Settings.SourcePort()
	}
	return view
}

// List returns a router's sessions that have clients, in no order.
func List(router protocol.Finder) ([]Session, []Delay, error) {
	return router.Protocol(Name).(*service).list()
}

func (s *service) list() (sessions []Session, delays []Delay, err error) {
	err = s.WithTables(func() error {
		now := time.Now()
		for _, session := range s.sessions {
			if s.tables == nil || len(session.wishes) == 0 {
				continue
			}
			if s.observe(session, now); session.key.Kind != fib.Delay {
				view := session.view()
				if state, err := s.tables.Interface(view.Interface); err == nil {
					view.VRF = state.VRF
				}
				sessions = append(sessions, view)
				continue
			}
			state := &session.seen
			delays = append(delays, Delay{
				session.key.Interface, session.key.Peer, leastDelay(state), session.delay.advertised, state.Sent,
				state.Received,
			})
		}
		return nil
	})
	return sessions, delays, err
}

var (
	metrics        protocol.Metrics
	metricUp       = metrics.Gauge("bfd_session_up", "Whether a BFD or S-BFD session is Up.", "session", "type")
	metricFailures = metrics.Counter("bfd_session_failures", "How often it has fallen from Up.", "session", "type")
	metricRefused  = metrics.Counter("bfd_session_refused_packets", "Packets that it has refused.", "session", "type")
	metricDelay    = metrics.Gauge("link_delay_seconds", "The delay that STAMP measures, one way.", "interface",
		"neighbor")
)

func (s *service) Collect(add protocol.Samples) {
	sessions, delays, _ := s.list()
	for _, session := range sessions {
		protocol.Flag(add, metricUp, session.State == bfd.Up.String(), session.Key, session.Type)
		protocol.Count(add, metricFailures, session.Failures, session.Key, session.Type)
		protocol.Count(add, metricRefused, session.Refused, session.Key, session.Type)
	}
	for _, delay := range delays {
		if delay.Measured != 0 {
			add(metricDelay, float64(delay.Measured)/1e6, delay.Interface, delay.Neighbor.String())
		}
	}
}
