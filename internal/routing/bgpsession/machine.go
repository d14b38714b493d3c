package bgpsession

import (
	"fmt"
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
)

// State is a peer's, as RFC 4271 §8.2.2 names it.
type State uint8

// The states.
const (
	Idle State = iota
	Active
	Connect
	OpenSent
	OpenConfirm
	Established
)

func (s State) String() string {
	return [...]string{"Idle", "Active", "Connect", "OpenSent", "OpenConfirm", "Established"}[s]
}

const (
	openPatience          = 4 * time.Minute // the large hold time of RFC 4271 §8.2.2
	firstRetry, lastRetry = time.Second, 5 * time.Second
	keepalivesInAHoldTime = 3
)

// Link is a TCP connection. Neither method may wait, or call the Machine.
type Link interface {
	Send(message []byte)
	// Close sends what is left first. The Machine ignores all that it is told of the Link afterwards.
	Close()
}

// Host is what a Machine works for. No method may call the Machine.
type Host interface {
	// Dial begins one connection, whose outcome goes to Connected or DialFailed.
	Dial()
	// Restart says whether this router is restarting, and for which families it has kept forwarding.
	Restart() (restarting bool, preserved bgpwire.Families)
	Up(Link, *Terms)
	// Down ends a session. The routes of the retained families stay, as stale ones.
	Down(reason string, retained bgpwire.Families)
	// Update reads one, which lasts only for the call.
	Update(bgpwire.Message) *bgpwire.Fault
	Refresh(bgpwire.Family)
	// Jitter shortens a pause by up to a quarter (RFC 4271 §10).
	Jitter(time.Duration) time.Duration
}

// Machine is the sessions with one peer, one after another. One goroutine at a time may use it.
type Machine struct {
	settings Settings
	host     Host

	connections []*connection
	stopped     bool
	dialing     bool
	dialAt      time.Time // counts only while there is no connection
	retry       time.Duration
	reason      string
	refusal     string // the last NOTIFICATION of either side since there was a session
}

type connection struct {
	Link
	outgoing bool
	state    State
	ours     *bgpwire.Open
	terms    *Terms // from OpenConfirm on
	// expires and keepaliveAt are zero while their timers do not run.
	expires, keepaliveAt time.Time
}

// New returns a Machine whose first Tick dials, unless it is passive.
func New(settings Settings, host Host, now time.Time) *Machine {
	return &Machine{settings: settings, host: host, dialAt: now, retry: firstRetry}
}

// State returns that of the connection that has come furthest.
func (m *Machine) State() State {
	state := Active
	if m.stopped {
		return Idle
	} else if m.dialing {
		state = Connect
	}
	for _, c := range m.connections {
		state = max(state, c.state)
	}
	return state
}

// Reason says why the last session, or the last try, has ended. It is empty while a session is established.
// A router that has refused a session often takes no connection for a while, which must not hide the cause.
func (m *Machine) Reason() string {
	if m.refusal != "" && m.refusal != m.reason {
		return m.refusal + "; since then, " + m.reason
	}
	return m.reason
}

func (m *Machine) wantsToDial() bool {
	return !m.settings.Passive && !m.stopped && !m.dialing && len(m.connections) == 0
}

// Deadline returns when Tick is next due, or the zero time for never.
func (m *Machine) Deadline() (next time.Time) {
	if m.wantsToDial() {
		return m.dialAt
	}
	for _, c := range m.connections {
		for _, due := range [...]time.Time{c.expires, c.keepaliveAt} {
			if !due.IsZero() && (next.IsZero() || due.Before(next)) {
				next = due
			}
		}
	}
	return next
}

// Tick does what is due.
func (m *Machine) Tick(now time.Time) {
	isDue := func(at time.Time) bool { return !at.IsZero() && !now.Before(at) }
	for _, c := range slices.Clone(m.connections) {
		if isDue(c.expires) {
			m.refuse(now, c, bgpwire.Faultf(bgpwire.CodeHoldTimer, 0, nil,
				"the hold time is over: the peer has been silent for %v, in the state %v", c.holdTime(), c.state))
		} else if isDue(c.keepaliveAt) {
			c.sendKeepalive(now)
		}
	}
	if m.wantsToDial() && isDue(m.dialAt) {
		m.dialing = true
		m.host.Dial()
	}
}

// DialFailed is one outcome of Host.Dial.
func (m *Machine) DialFailed(now time.Time, reason string) {
	if m.dialing = false; len(m.connections) == 0 && !m.stopped {
		m.backOff(now, reason)
	}
}

// Connected is the other, or else tells of a connection that the peer has opened.
func (m *Machine) Connected(now time.Time, link Link, outgoing bool) {
	m.dialing = m.dialing && !outgoing
	session := m.in(Established)
	if m.stopped || session != nil && outgoing {
		link.Close()
		return
	}
	if session != nil && session.terms.RetainedFamilies != (bgpwire.Families{}) { // RFC 4724 §5
		m.end(now, session, "the peer has connected anew, so it has restarted", session.terms.RetainedFamilies)
	}
	// A peer that connects again has given up its earlier try. So it cannot pile connections up, either.
	for _, c := range slices.Clone(m.connections) {
		if c.outgoing == outgoing && c.state != Established {
			m.drop(c)
		}
	}
	c := &connection{Link: link, outgoing: outgoing, state: OpenSent, ours: m.settings.open(m.host.Restart())}
	m.connections = append(m.connections, c)
	c.Send(c.ours.Append(nil))
	c.heard(now)
}

// Lost tells of a connection that has ended or failed.
func (m *Machine) Lost(now time.Time, link Link, reason string) {
	if c := m.on(link); c != nil && c.state == Established {
		m.end(now, c, reason, c.terms.RetainedFamilies)
	} else if c != nil {
		m.end(now, c, fmt.Sprintf("%s, in the state %v", reason, c.state), bgpwire.Families{})
	}
}

// Fail ends a connection for a fault that the Machine cannot see.
func (m *Machine) Fail(now time.Time, link Link, fault *bgpwire.Fault) {
	if c := m.on(link); c != nil {
		m.refuse(now, c, fault)
	}
}

// Excuse starts a connection's hold time again, as it is this router that does not read.
func (m *Machine) Excuse(now time.Time, link Link) {
	if c := m.on(link); c != nil {
		c.heard(now)
	}
}

// Retry ends the pause before the next try.
func (m *Machine) Retry(now time.Time) { m.dialAt, m.retry = now, firstRetry }

// Reset ends all connections with a Cease, and lets new ones come.
func (m *Machine) Reset(now time.Time, subcode uint8, reason string) {
	for len(m.connections) > 0 {
		m.refuse(now, m.connections[0], &bgpwire.Fault{Notification: bgpwire.Cease(subcode, reason), Reason: reason})
	}
}

// Stop is Reset for good.
func (m *Machine) Stop(now time.Time, subcode uint8, reason string) {
	m.Reset(now, subcode, reason)
	m.stopped, m.reason = true, reason
}

// Vanish closes all connections without a word, as a router that restarts does.
func (m *Machine) Vanish() {
	for len(m.connections) > 0 {
		m.drop(m.connections[0])
	}
}

func (m *Machine) find(is func(*connection) bool) *connection {
	if at := slices.IndexFunc(m.connections, is); at >= 0 {
		return m.connections[at]
	}
	return nil
}

func (m *Machine) on(link Link) *connection {
	return m.find(func(c *connection) bool { return c.Link == link })
}

func (m *Machine) in(state State) *connection {
	return m.find(func(c *connection) bool { return c.state == state })
}

func (m *Machine) drop(c *connection) {
	c.Close()
	m.connections = slices.DeleteFunc(m.connections, func(other *connection) bool { return other == c })
}

func (m *Machine) refuse(now time.Time, c *connection, fault *bgpwire.Fault) {
	c.Send(fault.Append(nil))
	m.notified(now, c, fault.Notification, fault.Reason)
}

func (m *Machine) notified(now time.Time, c *connection, n bgpwire.Notification, reason string) {
	if c.state != Established && n.Code != bgpwire.CodeCease {
		m.refusal = reason
	}
	m.end(now, c, reason, bgpwire.Families{})
}

func (m *Machine) end(now time.Time, c *connection, reason string, retained bgpwire.Families) {
	if m.drop(c); c.state == Established {
		m.host.Down(reason, retained)
	}
	if len(m.connections) == 0 || c.state == Established {
		m.backOff(now, reason)
	}
}

func (m *Machine) backOff(now time.Time, reason string) {
	m.reason, m.dialAt, m.retry = reason, now.Add(m.host.Jitter(m.retry)), min(2*m.retry, lastRetry)
}

func (c *connection) holdTime() time.Duration {
	if c.terms == nil {
		return openPatience
	}
	return c.terms.HoldTime
}

func after(now time.Time, span time.Duration) time.Time {
	if span == 0 {
		return time.Time{}
	}
	return now.Add(span)
}

func (c *connection) heard(now time.Time) { c.expires = after(now, c.holdTime()) }

func (c *connection) sendKeepalive(now time.Time) {
	c.Send(bgpwire.AppendKeepalive(nil))
	c.keepaliveAt = after(now, c.holdTime()/keepalivesInAHoldTime)
}
