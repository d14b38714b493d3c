package bgp

import (
	"net/netip"

	"segue/internal/model"
	"segue/internal/routing/protocol"
)

const protocolName = "bgp"

// Definition makes BGP one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name: protocolName, Title: "BGP", Recursive: true,
		Open: openDriver, Metrics: families, NotFound: []error{ErrOff, ErrNoPeer},
	}
}

// Show calls f with a router's BGP to itself. It returns ErrOff, or fails while the forwarder is being restarted.
// Writes and routes wait for f, so it must be brief.
func Show(router protocol.Finder, f func(*Instance) error) error {
	return router.Protocol(protocolName).(*driver).show(f)
}

// driver is the protocol.Protocol of an Instance.
type driver struct {
	in       *Instance
	services protocol.Services
}

var _ protocol.Restarter = (*driver)(nil)

func openDriver(s protocol.Services) (protocol.Protocol, error) {
	in, err := Open(Options{
		StateDir: s.StateDir, SIDs: s.SIDs, Log: s.Log, InVRF: s.InVRF,
		Event: func(vrf string, peer netip.Addr, up bool, reason string) {
			s.Publish(protocol.Event{Name: vrf, Address: peer, Up: up, Reason: reason})
		},
	})
	return &driver{in, s}, err
}

func (d *driver) show(f func(*Instance) error) error {
	return d.services.WithTables(func() error {
		if !d.in.Enabled() {
			return ErrOff
		}
		return f(d.in)
	})
}

func (d *driver) Start(adopted bool) { d.in.recovery.starting, d.in.recovery.blind = adopted, adopted }

func (d *driver) Configure(r protocol.Router, change *model.Change) {
	if d.services.Maintenance != nil {
		d.in.drain(d.services.Maintenance.Draining())
	}
	d.in.Configure(change, r.Tables())
	if change.BGP != nil || change.Interfaces.Touched() {
		d.FollowLinks(r)
	}
}

// FollowLinks is for link-local peers. BGP sees other links through the routes over them.
func (d *driver) FollowLinks(r protocol.Router) {
	d.in.followTwins(func(name string) int {
		if link, _ := r.Link(name); link.Up {
			return link.Twin
		}
		return 0
	})
}

func (d *driver) Follow(protocol.Router) {
	if d.services.Maintenance != nil {
		d.in.drain(d.services.Maintenance.Draining())
	}
	if d.services.Sessions != nil {
		d.in.followBFD(d.services.Sessions)
	}
	d.in.Follow()
}

func (d *driver) Due() <-chan struct{} { return d.in.Due() }

func (d *driver) Step(_ protocol.Router, tick bool) {
	if tick {
		d.in.Tick()
	}
	d.in.Step()
}

func (d *driver) Stop(forGood bool) { d.in.Close(forGood) }

func (d *driver) Converged() <-chan struct{} { return d.in.Converged() }

// Inherit takes nothing, as the VRFs' SIDs follow from the configuration and the allocator.
func (*driver) Inherit(protocol.Router, protocol.Inheritance) {}

func (d *driver) Proceed(protocol.Router) { d.in.Proceed() }

func (d *driver) AbortRestart() { d.in.AbortRestart() }
