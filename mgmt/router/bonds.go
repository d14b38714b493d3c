package router

import (
	"cmp"
	"errors"
	"time"

	"segue/dataplane/control"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/live"
)

// bondsOf returns the bond of each member.
func bondsOf(interfaces map[string]model.Interface) map[string]string {
	bonds := map[string]string{}
	for name, i := range interfaces {
		for _, member := range i.Members {
			bonds[member] = name
		}
	}
	return bonds
}

// widenMembers makes the members' specs pass all that their bonds' would, and takes those away.
// A member keeps its own MAC, so it receives for its bond's only if it is promiscuous.
func widenMembers(specs map[string]control.PortSpec, interfaces map[string]model.Interface) {
	for member, bond := range bondsOf(interfaces) {
		spec := specs[member]
		spec.MTU, spec.VLANs, spec.Promiscuous = specs[bond].MTU, specs[bond].VLANs, true
		spec.Spread = cmp.Or(spec.Spread, specs[bond].Spread)
		specs[member] = spec
	}
	for name := range specs {
		if interfaces[name].IsBond() {
			delete(specs, name)
		}
	}
}

// linkMTU is what a VLAN interface needs of its port's MTU, which leaves room for one tag of 802.1Q.
func linkMTU(vlan, parent model.Interface) int {
	mtu := int(cmp.Or(vlan.MTU, parent.MTU))
	if vlan.InnerVLAN != 0 {
		mtu += wire.TagSize
	}
	if vlan.OuterTag == model.Dot1AD {
		mtu += wire.TagSize
	}
	return min(mtu, model.MaxMTU)
}

// carrierOf returns the MAC of a port or a bond, which may be zero, and whether its link is up.
func (s *session) carrierOf(i model.Interface, interfaces map[string]model.Interface) (model.MAC, bool) {
	if !i.IsBond() {
		p := s.ports[i.Device]
		return cmp.Or(i.MAC, p.MAC), p.Up
	}
	first := interfaces[i.FirstMember()]
	mac, _ := s.carrierOf(first, interfaces)
	if !s.configured { // its twin must keep the carrier that an earlier controller gave it, and so its neighbors
		word := s.client.Live().Liveness.Member(s.ports[first.Device].Number)
		return cmp.Or(i.MAC, mac), word.Has(live.BondUp, s.tables.InterfaceSlot(i.Name)) || s.tables.BondIsUp(i.Name)
	}
	return cmp.Or(i.MAC, mac), s.tables.BondIsUp(i.Name)
}

// followBonds takes in which bonds are up, and reports whether that has changed. A bond that has failed is disarmed,
// as a port is.
func (r *Router) followBonds(s *session, words *live.LivenessSnapshot) (changed bool, err error) {
	err = s.tables.FollowBonds()
	before := s.bondsUp
	s.bondsUp = map[string]bool{}
	for member, name := range s.bondOf {
		if _, done := s.bondsUp[name]; done {
			continue
		}
		up, port := s.tables.BondIsUp(name), s.ports[s.interfaces[member].Device].Number
		was, known := before[name]
		fell := words.Members[port].FellSince(s.seenMembers[port])
		s.bondsUp[name], changed = up, changed || up != was || fell
		failed := was && (!up || fell)
		if _, disarmed := s.disarmed[name]; failed || disarmed && up != was {
			s.disarmed[name] = time.Now()
			err = errors.Join(err, s.tables.SetArmed(name, false))
		}
		if known && up != was && s.interfaces[name].Enabled {
			r.log.Info("link changed", "interface", name, "up", up)
			r.events.send(Event{Kind: EventLink, Name: name, Up: up})
		}
	}
	s.seenMembers = words.Members
	return changed, err
}
