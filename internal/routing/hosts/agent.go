package hosts

import (
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/time/rate"

	"segue/internal/routing/hosts/internal/relay"
)

type family int

const (
	ipv4 family = iota
	ipv6
	families
)

var familyNames = [families]string{"ipv4", "ipv6"}

// agent is a link's relay for one family. It is off while it has no servers.
type agent struct {
	relay.Link
	servers []netip.Addr
	limit   *rate.Limiter

	requests, replies uint64
	refused           map[relay.Refusal]uint64
}

// configureAgents needs mu.
func (l *link) configureAgents(hasIPv6 bool) (err error) {
	config := l.wanted.DHCPRelay
	for f := range families {
		a := &l.agents[f]
		if a.servers = config.ServersOf(f == ipv6); a.servers == nil {
			*a = agent{}
			l.vrf.leaveRelay(f, l)
			continue
		}
		if perSecond := int(config.RateLimit); a.limit == nil || a.limit.Burst() != perSecond {
			a.limit = rate.NewLimiter(rate.Limit(perSecond), perSecond)
		}
		a.Link = relay.Link{
			Name: l.name, Address: l.relayAddress(f), MAC: l.twin.MAC, Trusted: config.Trusted,
			MaxSize:  relay.MaxSize4(l.twin.MTU),
			IsOthers: func(address netip.Addr) bool { return l.vrf.isOthers(l, address) },
		}
		err = errors.Join(err, l.vrf.joinRelay(f, l))
	}
	// Linux forgets a device's groups when its MTU takes IPv6 off it.
	if l.agents[ipv6].servers == nil || !hasIPv6 {
		l.clients6.close()
		l.clients6 = nil
	} else if l.clients6 == nil && err == nil {
		l.clients6, err = l.vrf.listen(clientsSocket6(l.twin.Twin), l.vrf.receive6)
	}
	return err
}

func (l *link) relayAddress(f family) netip.Addr {
	if f == ipv4 {
		return l.wanted.FirstIPv4()
	}
	for _, own := range l.twin.Addresses {
		if own.Addr().Is6() && own.Addr().IsGlobalUnicast() && !slices.Contains(l.duplicates, own.Addr()) {
			return own.Addr()
		}
	}
	return netip.Addr{}
}

func (a *agent) count(relayed *uint64, refusal relay.Refusal) {
	if refusal == "" {
		*relayed++
		return
	}
	if a.refused == nil {
		a.refused = map[relay.Refusal]uint64{}
	}
	a.refused[refusal]++
}

// request passes a message from the link to each server.
func (l *link) request(f family, message []byte, from netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := &l.agents[f]; a.servers != nil {
		a.count(&a.requests, l.passRequest(f, message, from))
	}
}

func (l *link) passRequest(f family, message []byte, from netip.Addr) (refusal relay.Refusal) {
	a := &l.agents[f]
	switch {
	case !a.limit.Allow():
		return relay.RateLimit
	case f == ipv4:
		message, refusal = a.Request4(message)
	default:
		message, refusal = a.Request6(message, from)
	}
	if refusal != "" {
		return refusal
	}
	refusal = relay.NotSent
	for _, server := range a.servers {
		to := netip.AddrPortFrom(server, serverPorts[f])
		if l.vrf.servers[f].Load().sendTo(message, a.Address, to, 0) == nil {
			refusal = ""
		}
	}
	return refusal
}

// reply has pass send a message on to its client, if it is from one of the link's servers.
func (l *link) reply(f family, from netip.Addr, pass func(*agent) relay.Refusal) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := &l.agents[f]; slices.Contains(a.servers, from) {
		a.count(&a.replies, pass(a))
	} else if a.servers != nil {
		a.count(&a.replies, relay.UnknownServer)
	}
}

func (v *vrf) receive4(d datagram) {
	giaddr, isReply := relay.Relay4(d.payload)
	if !isReply {
		if l := v.linkOn(d.device); l != nil {
			l.request(ipv4, d.payload, d.from)
		}
	} else if l := v.linkOf("", giaddr); l != nil {
		l.reply(ipv4, d.from, func(a *agent) relay.Refusal {
			frame, refusal := a.Reply4(d.payload)
			if refusal == "" && !l.send(frame) {
				return relay.NotSent
			}
			return refusal
		})
	}
}

func (v *vrf) receive6(d datagram) {
	if !relay.IsReply6(d.payload) {
		if l := v.linkOn(d.device); l != nil {
			l.request(ipv6, d.payload, d.from)
		}
		return
	}
	reply, sound := relay.ParseReply6(d.payload)
	if l := v.linkOf(reply.Name, reply.Address); l != nil {
		l.reply(ipv6, d.from, func(a *agent) relay.Refusal {
			if !sound {
				return relay.Malformed
			}
			// What waits for a neighbor fills its socket, which is why each link has its own.
			by, source, device := l.clients6, netip.Addr{}, l.twin.Twin
			if !reply.To.Addr().IsLinkLocalUnicast() {
				by, source, device = v.servers[ipv6].Load(), a.Address, 0
			}
			if by.sendTo(reply.Message, source, reply.To, device) != nil {
				return relay.NotSent
			}
			return ""
		})
	}
}
