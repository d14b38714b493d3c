package router

import (
	"context"
	"errors"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/routing/ospf"
	"segue/routing/ospfd"
)

// EventOSPF is the kind of the events that OSPF reports. Up means that a neighbor is Full.
const EventOSPF EventKind = "ospf"

const minIPv6MTU = 1280

// ospfRunner joins OSPF to the router. Router.mu guards section, stale and failing.
type ospfRunner struct {
	*ospfd.Instance
	section model.OSPF
	stale   bool // the instance lacks a change of the configuration or the links
	failing bool
	follower
}

func (r *Router) openOSPF() (err error) {
	r.ospf.Instance, err = ospfd.Open(ospfd.Options{
		StateDir: r.options.Forwarder.StateDir, SIDs: r.sids, Log: r.log,
		InNamespace: func(f func() error) error { return r.host.Do(model.DefaultVRF, f) },
		Event: func(event ospf.Event) {
			r.events.send(Event{Kind: EventOSPF, Name: event.Interface, Up: event.State == "Full", OSPF: &event})
		},
	})
	return err
}

// followOSPF carries OSPF's results into the tables until closeOSPF, and tries again what has failed.
func (r *Router) followOSPF() {
	r.ospf.start(r.ospf.Due(), func(bool) {
		_ = r.withSession(func(s *session) error { r.syncOSPF(s); return nil })
	})
}

func (r *Router) closeOSPF(forGood bool) {
	r.ospf.halt()
	if forGood {
		r.ospf.Stop()
	} else {
		r.ospf.Leave()
	}
}

// changeOSPF passes on a change that the tables have taken.
func (r *Router) changeOSPF(s *session, change *model.Change) {
	if change.OSPF != nil {
		r.ospf.section, r.ospf.stale = *change.OSPF, true
	}
	static := slices.ContainsFunc(r.ospf.section.Redistribute, func(r model.Redistribution) bool { return r.Source == "static" })
	if r.ospf.section.Enabled() && (change.SRv6 != nil || change.Limits != nil || change.Interfaces.Touched() ||
		change.Locators.Touched() || change.SIDs.Touched() || static && change.Routes.Touched()) {
		r.ospf.stale = true
	}
	r.syncOSPF(s)
}

// changeOSPFLinks passes on a change of carriers.
func (r *Router) changeOSPFLinks(s *session) {
	r.ospf.stale = r.ospf.stale || r.ospf.section.Enabled()
	r.syncOSPF(s)
}

// syncOSPF logs a fault once for as long as it lasts.
func (r *Router) syncOSPF(s *session) {
	var err error
	if r.ospf.stale {
		err = r.ospf.Update(r.ospfInputs(s), s.tables)
		r.ospf.stale = err != nil
	}
	if failed := r.ospf.Sync(s.tables); err == nil {
		err = failed
	}
	if err != nil && !r.ospf.failing {
		r.log.Error("OSPF and the tables disagree; trying again each second", "error", err)
	}
	r.ospf.failing = err != nil
}

func (r *Router) ospfInputs(s *session) ospfd.Inputs {
	inherited := !s.handedOver && s.client.Info().HasTables
	inputs := ospfd.Inputs{Section: &r.ospf.section, Adopted: inherited, Blind: !s.handedOver && !inherited}
	for name, i := range s.interfaces {
		if i.VRF != model.DefaultVRF {
			continue
		}
		state := s.forHost(i, s.interfaces)
		twin, _ := r.host.Twin(name)
		if !state.Loopback && state.MTU < minIPv6MTU { // Linux has taken IPv6 off the twin
			state.Up, twin.Index = false, 0
		}
		inputs.Links = append(inputs.Links, ospfd.Link{Twin: twin.Index, Link: ospf.Link{
			Name: name, Up: state.Up, LinkLocal: twin.LinkLocal, Addresses: i.Addresses, MTU: state.MTU, Loopback: state.Loopback,
		}})
	}
	return inputs
}

// holdForOSPF waits until OSPF has what an earlier controller's tables have.
func (r *Router) holdForOSPF(ctx context.Context) {
	if errors.Is(r.ospf.AwaitConverged(ctx), context.DeadlineExceeded) {
		r.log.Warn("OSPF has not converged within restart_hold, so routes may be missing")
	}
}

// LinkState returns the network as the IGP knows it, or ospfd.ErrOff.
func (r *Router) LinkState() (*linkstate.Graph, error) { return r.ospf.LinkState() }

// WithOSPF calls f with the protocol to itself, or returns ospfd.ErrOff. Its packets
// wait for f, which should only take snapshots. Those stay valid afterwards.
func (r *Router) WithOSPF(f func(*ospf.Router)) error { return r.ospf.Read(f) }
