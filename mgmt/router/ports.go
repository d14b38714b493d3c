package router

import (
	"errors"
	"fmt"
	"slices"

	"segue/dataplane/control"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/shm/live"
	"segue/routing"
)

// port is a device of the forwarder.
type port struct {
	control.Port
	spec   control.PortSpec
	groups []model.MAC // as the forwarder was last told
	user   string      // the interface; empty for one that is to be closed

	liveness live.LivenessWord // as it was last taken in
	reported string            // the Problem that the log has
}

func (s *session) newPort(state control.Port, spec control.PortSpec) *port {
	return &port{Port: state, spec: spec, liveness: s.client.Live().Liveness.Port(state.Number)}
}

func (p *port) forTables() routing.Port { return routing.Port{Number: p.Number, MAC: p.MAC, Up: p.Up} }

// portSpecs returns what the interfaces ask of their ports, by the port interface's name.
func portSpecs(interfaces map[string]model.Interface) map[string]control.PortSpec {
	specs := map[string]control.PortSpec{}
	for name, i := range interfaces {
		if i.IsPort() || i.IsBond() {
			specs[name] = control.PortSpec{Device: i.Device, MAC: i.MAC, MTU: int(i.MTU),
				Promiscuous: i.TakesOtherMACs(), Spread: i.Spread}
		}
	}
	for _, i := range interfaces {
		if spec, isVLAN := specs[i.Parent]; isVLAN {
			spec.Promiscuous = spec.Promiscuous || i.TakesOtherMACs()
			spec.MTU = max(spec.MTU, linkMTU(i, interfaces[i.Parent]))
			spec.VLANs.Add(i.VLAN)
			specs[i.Parent] = spec
		}
	}
	widenMembers(specs, interfaces)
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

// leniency says which new ports a change may leave without their devices.
type leniency int

const (
	refuseAll     leniency = iota // for a write
	acceptMissing                 // for a start
	acceptAll                     // for a configuration that has run before
)

// providePort opens or updates a device.
func (r *Router) providePort(s *session, spec control.PortSpec, lenient leniency, undo *undoList) error {
	old := s.ports[spec.Device]
	switch {
	case old == nil:
		asked := spec
		asked.Optional = lenient != refuseAll
		state, err := s.client.OpenPort(asked)
		if err != nil {
			return err
		}
		s.ports[spec.Device] = s.newPort(state, spec)
		undo.add(func() { r.closePort(s, spec.Device) })
		if state.Problem != "" && !state.Missing && lenient != acceptAll {
			return fmt.Errorf("device %q: %s", spec.Device, state.Problem)
		}
	case old.spec == spec:
		return nil
	default:
		before := *old
		state, err := s.client.UpdatePort(old.Number, spec)
		if err != nil {
			return err
		}
		if old.MAC == (model.MAC{}) && spec.MAC == old.MAC { // if its device has just come, followLinks brings that in
			state.MAC, state.Up = old.MAC, old.Up
		}
		old.Port, old.spec = state, spec
		undo.add(func() {
			*old = before
			_, err := s.client.UpdatePort(old.Number, old.spec)
			r.warn("cannot restore a port", err)
		})
	}
	r.checkLinkMTU(s.ports[spec.Device])
	return nil
}

func (r *Router) checkLinkMTU(p *port) {
	if p.LinkMTU < p.MTU {
		r.log.Warn("the Linux interface has a smaller MTU than the port, and drops longer frames",
			"device", p.Device, "link_mtu", p.LinkMTU, "mtu", p.MTU)
	}
}

func (r *Router) closePort(s *session, device string) {
	r.warn("cannot close a port", s.client.ClosePort(s.ports[device].Number))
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

// reportProblems logs why ports have no device, once for each reason.
func (r *Router) reportProblems(s *session) {
	for _, p := range s.ports {
		if p.user == "" || p.Problem == p.reported {
			continue
		}
		p.reported = p.Problem
		if p.Problem != "" {
			r.log.Warn("a port is down until its device can be opened",
				"interface", p.user, "device", p.Device, "reason", p.Problem)
		}
	}
}

// applyAgain gives the tables and the host stack an interface's present port number and MAC.
func (r *Router) applyAgain(s *session, name string) error {
	put := []model.Interface{s.interfaces[name]}
	return r.apply(s, &model.Change{Interfaces: model.Delta[string, model.Interface]{Put: put}}, refuseAll)
}

// followLinks takes in the ports' carriers: first the tables, so that what Linux then sends can leave.
func (r *Router) followLinks(s *session) error {
	liveness := s.client.Live().Liveness.Snapshot()
	open, err := s.client.Ports()
	if err != nil {
		return fmt.Errorf("read the ports' state: %w", err)
	}
	changed, faults := false, []error(nil)
	for _, state := range open {
		p := s.ports[state.Device]
		if p == nil || p.user == "" {
			continue
		}
		before, word := p.Port, liveness.Ports[state.Number]
		state.Up = state.Up && word.Alive()
		p.Port = state
		faults = append(faults, r.takeLiveness(s, p, word, before.Up))
		if state.LinkMTU != before.LinkMTU {
			r.checkLinkMTU(p)
		}
		if state.MAC != before.MAC { // its device has come at last, or a virtual function's host has chosen another
			changed = true
			r.warn("cannot follow a port's MAC", r.applyAgain(s, p.user))
		}
		if state.Up != before.Up {
			changed = true
			faults = append(faults, s.tables.SetLink(p.user, state.Up))
			r.reportLink(p)
		}
	}
	bondsChanged, err := r.followBonds(s, &liveness)
	changed = changed || bondsChanged
	r.warn("cannot follow a link", errors.Join(append(faults, err)...))
	if r.takeSessions(s) && err == nil && s.tables.Acknowledge(liveness) {
		s.seenChanges = liveness.Changes
	}
	r.reportProblems(s)
	if changed {
		r.setCarriers(s)
		r.eachProtocol(s, protocol.Protocol.FollowLinks)
	}
	return nil
}

func (r *Router) reportLink(p *port) {
	r.log.Info("link changed", "interface", p.user, "up", p.Up)
	r.events.send(Event{Kind: EventLink, Name: p.user, Up: p.Up, Reason: p.Problem})
}

// reportShut tells of the interfaces that a change has disabled or enabled.
func (r *Router) reportShut(s *session, before map[string]model.Interface, put []model.Interface) {
	for _, i := range put {
		if old, existed := before[i.Name]; !existed || old.Enabled == i.Enabled {
			continue
		}
		state, _ := s.tables.Interface(i.Name)
		event := Event{Kind: EventLink, Name: i.Name, Up: state.Up, Reason: "enabled"}
		if !i.Enabled {
			event.Reason = "disabled"
		}
		r.log.Info("link changed", "interface", i.Name, "up", event.Up, "reason", event.Reason)
		r.events.send(event)
	}
}

func (r *Router) setCarriers(s *session) {
	for name, i := range s.interfaces {
		if i.Routed() && s.bondOf[name] == "" {
			r.warn("cannot set a twin's carrier", r.host.SetCarrier(name, s.forHost(i, s.interfaces).Up))
		}
	}
}
