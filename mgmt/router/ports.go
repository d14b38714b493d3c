package router

import (
	"fmt"
	"slices"

	"segue/dataplane/control"
	"segue/internal/model"
	"segue/routing"
)

// port is a device of the forwarder.
type port struct {
	control.Port
	spec   control.PortSpec
	groups []model.MAC // as the forwarder was last told
	user   string      // the interface; empty for one that is to be closed
	// missing marks a device that a restarted forwarder could not open. It counts
	// as a link that is down, under a number that nothing else has.
	missing bool
}

func (p *port) forTables() routing.Port { return routing.Port{Number: p.Number, MAC: p.MAC, Up: p.Up} }

// portSpecs returns what the interfaces ask of their ports, by the port interface's name.
func portSpecs(interfaces map[string]model.Interface) map[string]control.PortSpec {
	specs := map[string]control.PortSpec{}
	for name, i := range interfaces {
		if i.IsPort() {
			specs[name] = control.PortSpec{Device: i.Device, MAC: i.MAC, MTU: int(i.MTU),
				Promiscuous: !i.Routed(), Spread: i.Spread}
		}
	}
	for _, i := range interfaces {
		if spec, isVLAN := specs[i.Parent]; isVLAN {
			spec.MTU, spec.Promiscuous = max(spec.MTU, int(i.MTU)), spec.Promiscuous || !i.Routed()
			spec.VLANs.Add(i.VLAN)
			specs[i.Parent] = spec
		}
	}
	return specs
}

// undoList takes back steps, last first.
type undoList []func()

func (u *undoList) add(step func()) { *u = append(*u, step) }

func (u *undoList) run() {
	for _, step := range slices.Backward(*u) {
		step()
	}
}

// providePort opens or updates a device.
func (r *Router) providePort(s *session, spec control.PortSpec, undo *undoList) error {
	old := s.ports[spec.Device]
	switch {
	case old == nil:
		state, err := s.client.OpenPort(spec)
		if err != nil {
			return err
		}
		s.ports[spec.Device] = &port{Port: state, spec: spec}
		undo.add(func() { r.closePort(s, spec.Device) })
	case old.spec == spec:
		return nil
	default:
		before := *old
		if !old.missing {
			state, err := s.client.UpdatePort(old.Number, spec)
			if err != nil {
				return err
			}
			old.Port = state
		}
		old.spec = spec
		undo.add(func() {
			if *old = before; !old.missing {
				_, err := s.client.UpdatePort(old.Number, old.spec)
				r.warn("cannot restore a port", err)
			}
		})
	}
	r.checkLinkMTU(s.ports[spec.Device])
	return nil
}

func (r *Router) checkLinkMTU(p *port) {
	if !p.missing && p.LinkMTU < p.MTU {
		r.log.Warn("the Linux interface has a smaller MTU than the port, and drops longer frames", "device", p.Device, "link_mtu", p.LinkMTU, "mtu", p.MTU)
	}
}

func (r *Router) closePort(s *session, device string) {
	if p := s.ports[device]; !p.missing {
		r.warn("cannot close a port", s.client.ClosePort(p.Number))
	}
	delete(s.ports, device)
}

// closeUnusedPorts spares them while an earlier controller's tables are in use.
func (r *Router) closeUnusedPorts(s *session) {
	for device, p := range s.ports {
		if p.user == "" && s.handedOver {
			r.closePort(s, device)
		}
	}
}

// reopenPorts opens a restarted forwarder's devices. One that has gone must not keep the others from forwarding.
func (r *Router) reopenPorts(s *session, before map[string]*port) {
	spare := model.MaxPorts
	for device, old := range before {
		if err := r.providePort(s, old.spec, new(undoList)); err != nil {
			r.log.Error("cannot reopen a port; its link stays down until it can be", "interface", old.user, "error", err)
			spare--
			s.ports[device] = &port{Port: control.Port{Number: spare, Device: device, MAC: old.MAC}, spec: old.spec, missing: true}
		}
	}
}

// retryMissingPorts brings in the devices that have come back.
func (r *Router) retryMissingPorts(s *session) {
	for device, p := range s.ports {
		if !p.missing {
			continue
		}
		delete(s.ports, device)
		var undo undoList
		err := r.providePort(s, p.spec, &undo)
		if err == nil {
			err = r.applyAgain(s, p.user)
		}
		if err != nil {
			undo.run()
			s.ports[device] = p
			continue
		}
		r.reportLink(s.ports[device])
	}
}

// applyAgain gives the tables and the host stack an interface's present port number and MAC.
func (r *Router) applyAgain(s *session, name string) error {
	put := []model.Interface{s.interfaces[name]}
	return r.apply(s, &model.Change{Interfaces: model.Delta[string, model.Interface]{Put: put}})
}

// followLinks takes in the ports' carriers: first the tables, so that what Linux then sends can leave.
func (r *Router) followLinks(s *session) error {
	open, err := s.client.Ports()
	if err != nil {
		return fmt.Errorf("read the ports' state: %w", err)
	}
	changed := false
	for _, state := range open {
		p := s.ports[state.Device]
		if p == nil || p.user == "" {
			continue
		}
		before := p.Port
		p.Port = state
		if state.LinkMTU != before.LinkMTU {
			r.checkLinkMTU(p)
		}
		if state.Up != before.Up {
			changed = true
			r.warn("cannot follow a link", s.tables.SetLink(p.user, state.Up))
			r.reportLink(p)
		}
		if state.MAC != before.MAC { // a virtual function's host has chosen another
			changed = true
			r.warn("cannot follow a port's MAC", r.applyAgain(s, p.user))
		}
	}
	if changed {
		r.setCarriers(s)
		r.changeOSPFLinks(s)
		r.bgp.FollowLinks()
	}
	return nil
}

func (r *Router) reportLink(p *port) {
	r.log.Info("link changed", "interface", p.user, "up", p.Up)
	r.events.send(Event{Kind: EventLink, Name: p.user, Up: p.Up})
}

func (r *Router) setCarriers(s *session) {
	for name, i := range s.interfaces {
		if i.Routed() {
			r.warn("cannot set a twin's carrier", r.host.SetCarrier(name, s.forHost(i, s.interfaces).Up))
		}
	}
}
