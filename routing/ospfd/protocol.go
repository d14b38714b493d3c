package ospfd

import (
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/protocol"
	"segue/routing"
	"segue/routing/ospf"
)

const (
	protocolName = "ospf"
	minIPv6MTU   = 1280
)

// Definition makes OSPF one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name: protocolName, Title: "OSPF", Open: openDriver, Metrics: families, NotFound: []error{ErrOff},
	}
}

// Show calls f with a router's OSPF to itself, or returns ErrOff. Its packets
// wait for f, which should only take snapshots. Those stay valid afterwards.
func Show(router protocol.Finder, f func(*ospf.Router)) error {
	return router.Protocol(protocolName).(*driver).in.Read(f)
}

// driver is the protocol.Protocol of an Instance.
type driver struct {
	in       *Instance
	services protocol.Services

	section    model.OSPF
	othersSIDs uint64 // their count of changes, at the last Update
	stale      bool   // the instance lacks a change of the configuration or the links
	failing    bool

	te    model.TE
	links map[string]model.LinkTE // by interface
	// These are as the instance was last given them.
	drained      bool
	delayChanges uint64
	// These are as the sessions were last asked for.
	wanted   map[routing.ProbeKey]model.BFDSession
	complete bool
}

var (
	_ protocol.Restarter   = (*driver)(nil)
	_ protocol.Topology    = (*driver)(nil)
	_ protection.Protector = (*driver)(nil)
)

func openDriver(s protocol.Services) (protocol.Protocol, error) {
	in, err := Open(Options{
		StateDir: s.StateDir, SIDs: s.SIDs, Log: s.Log,
		InNamespace: func(f func() error) error { return s.InVRF(model.DefaultVRF, f) },
		Event: func(event ospf.Event) {
			s.Publish(protocol.Event{Name: event.Interface, Up: event.State == "Full", Detail: &event})
		},
	})
	return &driver{in: in, services: s, links: map[string]model.LinkTE{}}, err
}

// Start has nothing to do, as a restart begins when the configuration has a section.
func (*driver) Start(bool) {}

func (d *driver) Configure(r protocol.Router, change *model.Change) {
	if change.OSPF != nil {
		d.section, d.stale = *change.OSPF, true
	}
	if change.TE != nil {
		d.te = *change.TE
	}
	for _, name := range change.Interfaces.Delete {
		delete(d.links, name)
	}
	for _, i := range change.Interfaces.Put {
		if delete(d.links, i.Name); i.TE != nil {
			d.links[i.Name] = *i.TE
		}
	}
	concerned := change.TE != nil || change.SRv6 != nil || change.Limits != nil || change.Interfaces.Touched() ||
		change.Locators.Touched() || change.SIDs.Touched() || r.Tables().SIDChangesBeside(sidKind) != d.othersSIDs
	d.stale = d.stale || concerned && d.section.Enabled()
	d.sync(r)
}

func (d *driver) FollowLinks(r protocol.Router) {
	d.stale = d.stale || d.section.Enabled()
	d.sync(r)
}

func (d *driver) Follow(r protocol.Router) {
	d.followServices(r)
	d.in.redistribute()
}

func (d *driver) Due() <-chan struct{} { return d.in.Due() }

func (d *driver) Step(r protocol.Router, _ bool) { d.sync(r) }

// sync logs a fault once for as long as it lasts.
func (d *driver) sync(r protocol.Router) {
	var err error
	if d.stale {
		err = d.in.Update(d.inputs(r), r.Tables())
		d.stale, d.othersSIDs = err != nil, r.Tables().SIDChangesBeside(sidKind)
	}
	if failed := d.in.Sync(r.Tables()); err == nil {
		err = failed
	}
	if err != nil && !d.failing {
		d.in.options.Log.Error("OSPF and the tables disagree; trying again each second", "error", err)
	}
	d.failing = err != nil
	d.wantSessions()
}

func (d *driver) inputs(r protocol.Router) Inputs {
	by := r.Forwarding()
	d.drained = d.draining()
	inputs := Inputs{Section: &d.section, TE: d.te, Attributes: d.attributesOf(), Drain: d.drained}
	inputs.Adopted, inputs.Blind = by == protocol.ForwardingEarlier, by == protocol.ForwardingNone
	for _, l := range r.Links(model.DefaultVRF) {
		if !l.Loopback && l.MTU < minIPv6MTU { // Linux has taken IPv6 off the twin
			l.Up, l.Twin = false, 0
		}
		inputs.Links = append(inputs.Links, Link{Twin: l.Twin, Link: ospf.Link{
			Name: l.Name, Up: l.Up, LinkLocal: l.LinkLocal, Addresses: l.Addresses, MTU: l.MTU, Loopback: l.Loopback,
		}})
	}
	return inputs
}

func (d *driver) Stop(forGood bool) {
	if forGood {
		d.in.Stop()
	} else {
		d.in.Leave()
	}
}

func (d *driver) Converged() <-chan struct{} { return d.in.convergence() }

func (d *driver) Inherit(r protocol.Router, left protocol.Inheritance) {
	d.in.Inherit(left.SIDs[sidKind], left.Paths)
	d.sync(r)
}

func (d *driver) Proceed(r protocol.Router) { d.Inherit(r, protocol.Inheritance{}) }

func (d *driver) AbortRestart() { d.in.AbortRestart() }

func (d *driver) LinkState() (*linkstate.Graph, error) { return d.in.LinkState() }

func (d *driver) Protection() []protection.Destination { return d.in.writer.Destinations() }
