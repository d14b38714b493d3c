package bgp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/formats/bgpwire"
	"segue/routing"
)

// scan is a table that a query goes through. Scans come in the order of their names, which are in the cursors.
type scan struct {
	name     string
	table    *table
	describe func(*destination) []RouteState
}

// Routes returns a page of routes, by VRF and prefix, with the best of a prefix first.
func (in *Instance) Routes(query RouteQuery) (items []RouteState, next string, err error) {
	scans, err := in.scansFor(&query)
	if err != nil {
		return nil, "", err
	}
	afterName, afterText, _ := strings.Cut(query.After, ",")
	after, err := netip.ParsePrefix(afterText)
	if err != nil && query.After != "" {
		return nil, "", fmt.Errorf("%w: the cursor is not the `next` of an earlier page", routing.ErrBadQuery)
	}
	items = []RouteState{}
	var lastName string
	var last netip.Prefix
	seen, full := 0, false
	for _, s := range scans {
		from := new(destination)
		if query.Prefix.IsValid() {
			from.setKey(s.table.familyOf(query.Prefix), query.Prefix.Masked(), 0)
		}
		if s.name < afterName || full {
			continue
		} else if s.name == afterName && after.IsValid() {
			if resume := new(destination).setKey(s.table.familyOf(after), after, 0); destinationLess(from, resume) {
				from = resume
			}
		}
		s.table.tree.AscendFrom(from, func(d *destination) bool {
			switch prefix := d.prefix(); {
			case query.Prefix.IsValid() && !query.Prefix.Contains(prefix.Addr()):
				return false
			case s.name == afterName && prefix == after:
				return true
			case s.name == lastName && prefix == last: // another distinguisher
			case query.Limit > 0 && seen == query.Limit:
				full = true
				return false
			default:
				seen, lastName, last = seen+1, s.name, prefix
			}
			items = append(items, s.describe(d)...)
			return true
		})
	}
	if full {
		next = lastName + "," + last.String()
	}
	return items, next, nil
}

func (in *Instance) scansFor(query *RouteQuery) (scans []scan, err error) {
	if query.View != "" {
		return in.scansOfPeer(query)
	}
	fromPeer := func(states []RouteState) []RouteState {
		return slices.DeleteFunc(states, func(r RouteState) bool {
			return query.Peer.IsValid() && query.Peer != r.Peer && query.Peer != r.Peer.WithZone(r.Interface)
		})
	}
	vrfs := in.order
	if v := in.vrfs[query.VRF]; query.VPN {
		return []scan{{"", in.vpn, func(d *destination) []RouteState { return fromPeer(in.describeInVPN(d)) }}}, nil
	} else if v != nil {
		vrfs = []*vrf{v}
	} else if query.VRF != "" {
		return nil, &routing.NotFoundError{Class: routing.ClassVRF, Name: query.VRF}
	}
	for _, v := range vrfs {
		describe := func(d *destination) []RouteState { return fromPeer(in.describeInVRF(v, d)) }
		scans = append(scans, scan{v.config.Name, v.table, describe})
	}
	return scans, nil
}

func (in *Instance) scansOfPeer(query *RouteQuery) (scans []scan, err error) {
	p := in.peers[peerKey{cmp.Or(query.VRF, defaultVRF), query.Peer}]
	if p == nil {
		return nil, ErrNoPeer
	}
	var describe func(*destination) []RouteState
	switch query.View {
	case ViewReceived, ViewAccepted:
		trial, err := in.intakeOnTrial(p, query.Trial)
		if err != nil {
			return nil, err
		}
		describe = func(d *destination) []RouteState { return in.describeFrom(p, d, query.View, trial) }
	case ViewSent, ViewWithheld:
		describe = func(d *destination) []RouteState { return in.describeTo(p, d, query.View) }
	default:
		return nil, fmt.Errorf("%w: there is no view %q", routing.ErrBadQuery, query.View)
	}
	for n, t := range []*table{p.vrf.table, in.vpn, in.memberships} {
		carried := slices.ContainsFunc(t.families, func(f bgpwire.Family) bool { return p.carries[f] })
		if carried && (!query.VPN || t == in.vpn) && (!query.Prefix.IsValid() || t != in.memberships) {
			scans = append(scans, scan{fmt.Sprint(n), t, describe})
		}
	}
	return scans, nil
}
