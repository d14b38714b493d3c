package bgpsession

import (
	"time"

	"segue/internal/formats/bgpwire"
)

// Receive reads the whole messages at the start of what has come on a connection, and returns the rest.
func (m *Machine) Receive(now time.Time, link Link, stream []byte) (rest []byte) {
	for c := m.on(link); c != nil; c = m.on(link) {
		message, fault := bgpwire.Cut(stream, bgpwire.MaxExtendedSize) // which every OPEN of ours offers
		if message != nil {
			stream, fault = stream[len(message):], m.handle(now, c, message)
		} else if fault == nil {
			return stream
		}
		if fault != nil {
			m.refuse(now, c, fault)
		}
	}
	return nil
}

func (m *Machine) handle(now time.Time, c *connection, message bgpwire.Message) *bgpwire.Fault {
	c.heard(now)
	switch kind := message.Type(); {
	case kind == bgpwire.TypeNotification:
		n := bgpwire.ParseNotification(message)
		m.notified(now, c, n, "the peer has sent: "+n.String())
	case kind == bgpwire.TypeOpen && c.state == OpenSent:
		return m.opened(now, c, message)
	case kind == bgpwire.TypeKeepalive && c.state == OpenConfirm:
		c.state, m.reason, m.refusal, m.retry = Established, "", "", firstRetry
		m.host.Up(c.Link, c.terms)
	case kind == bgpwire.TypeOpen || c.state != Established:
		subcode := uint8(c.state-OpenSent) + 1
		return bgpwire.Faultf(bgpwire.CodeFSM, subcode, nil, "the peer has sent %v in the state %v", kind, c.state)
	case kind == bgpwire.TypeUpdate:
		return m.host.Update(message)
	case kind == bgpwire.TypeRefresh:
		if f, ok := bgpwire.ParseRefresh(message); ok && c.terms.Families[f] {
			m.host.Refresh(f)
		}
	}
	return nil
}

func (m *Machine) opened(now time.Time, c *connection, message bgpwire.Message) *bgpwire.Fault {
	theirs, fault := bgpwire.ParseOpen(message)
	if fault != nil {
		return fault
	}
	if c.terms, fault = m.settings.agree(c.ours, theirs); fault != nil {
		return fault
	}
	// This OPEN gives the peer's ID for a connection in OpenSent too. Choosing now makes it rare
	// that one end establishes the connection that the other closes.
	collision := bgpwire.Faultf(bgpwire.CodeCease, bgpwire.CeaseCollision, nil, "another connection is preferred")
	if m.in(Established) != nil {
		return collision
	} else if other := m.find(func(other *connection) bool { return other != c }); other != nil {
		if c.outgoing != keepsOwnConnection(c.ours, theirs) {
			return collision
		}
		m.refuse(now, other, collision)
	}
	c.state = OpenConfirm
	c.heard(now)
	c.sendKeepalive(now)
	return nil
}
