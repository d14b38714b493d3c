package bgp

import (
	"cmp"
	"fmt"
	"strings"

	"segue/internal/formats/bgpwire"
	"segue/internal/routing/bgpsession"
)

// diagnosis is what the operator is told of a peer. The log and the events get at most one line of each kind a second.
type diagnosis struct {
	barred    string // why it may not connect
	lastDown  string // why its last session ended
	told      string // the last reason for being down that was logged
	complaint string // the last fault of its routes that the session survived
	logged    string // the last complaint that was
	malformed uint64
}

func (d *diagnosis) complain(problem string) { d.complaint = problem }

const lacksExtendedNextHop = "the peer lacks the extended next hop capability (RFC 8950), " +
	"so it is sent no route of this family that has an IPv6 next hop"

// familyProblem says why an established peer does not get a family's routes, or some of them.
func (p *peer) familyProblem(f bgpwire.Family) string {
	switch {
	case !p.established():
		return ""
	case !p.negotiated(f):
		return fmt.Sprintf("the peer does not offer it; it has %v", p.session.Terms.Theirs.Families)
	case f.HasIPv4Prefixes() && !p.session.Terms.Sends.ExtendedNextHop[f] &&
		(f.IsVPN() || p.source.local.Is6() && !p.source.link.ipv4().IsValid()):
		return lacksExtendedNextHop
	case p.families[f].unsent != nil:
		return "a route could not be sent: " + p.families[f].unsent.Error()
	}
	return ""
}

// status returns the state of a session, and why it is not established.
func (in *Instance) status(p *peer) (state, reason string) {
	switch {
	case p.established():
		return bgpsession.Established.String(), ""
	case !p.config.Enabled:
		return "Disabled", p.lastDown
	case p.line == nil:
		return bgpsession.Idle.String(), p.barred
	}
	now, reason := p.line.Status()
	if now == bgpsession.Established { // its event is on the way
		now = bgpsession.OpenConfirm
	}
	if now < bgpsession.OpenConfirm && !strings.HasPrefix(reason, "the source ") {
		reason = joinReasons(in.obstacle(p, reason), reason)
	}
	return now.String(), reason
}

func joinReasons(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "; " + second
}

// obstacle says what the router's own tables have against a session.
func (in *Instance) obstacle(p *peer, failure string) string {
	c := &p.config
	if c.Interface != "" || p.watch.Link() != "" {
		return ""
	}
	switch route, found, _ := in.tables.Match(c.VRF, c.Address); {
	case !found:
		return fmt.Sprintf("VRF %s has no route to %v", c.VRF, c.Address)
	case p.watch.Own():
		return fmt.Sprintf("%v is an address of this router", c.Address)
	case !p.watch.Reachable() && !strings.HasSuffix(route.Source, "bgp"):
		return fmt.Sprintf("the route to %v, which is %v (%s), leads nowhere", c.Address, route.Prefix, route.Source)
	case !p.settings.SingleHop() || strings.HasPrefix(failure, "the peer is in") ||
		strings.HasPrefix(failure, "the peer has sent"):
		return ""
	case c.TTLSecurity == 1:
		return fmt.Sprintf("%v is on no link of this router, and ttl_security is 1", c.Address)
	}
	return fmt.Sprintf("%v is on no link of this router, and the peer has no multihop", c.Address)
}

// reportSession takes the reason why a session has ended.
func (in *Instance) reportSession(p *peer, reason string) {
	details := []any{"vrf", p.key.VRF, "peer", p.key.Address, "up", p.established()}
	if p.told, p.lastDown = reason, cmp.Or(reason, p.lastDown); !p.established() {
		details = append(details, "reason", reason)
	}
	in.options.Log.Info("BGP session changed", details...)
	in.options.Event(p.key.VRF, p.key.Address, p.established(), reason)
	in.sessionsChanged = true
	for f := range bgpwire.FamilyCount {
		if problem := p.familyProblem(f); problem != "" && p.carries[f] {
			in.options.Log.Warn("a BGP peer lacks a capability", "vrf", p.key.VRF, "peer", p.key.Address,
				"family", f, "problem", problem)
		}
	}
}

// reportProblems tells of those that are new.
func (in *Instance) reportProblems(p *peer) {
	if p.complaint != p.logged {
		p.logged = p.complaint
		in.options.Log.Warn("a BGP route is faulty", "vrf", p.key.VRF, "peer", p.key.Address, "problem", p.complaint)
	}
	if _, reason := in.status(p); reason != "" && reason != p.told {
		p.told = reason
		in.options.Log.Info("a BGP session is down", "vrf", p.key.VRF, "peer", p.key.Address, "reason", reason)
		in.options.Event(p.key.VRF, p.key.Address, false, reason)
	}
}
