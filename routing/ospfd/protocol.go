package ospfd

import (
	"segue/internal/model"
	"segue/internal/routing/igp"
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
	*igp.Driver
	in      *Instance
	section model.OSPF
}

func openDriver(s protocol.Services) (protocol.Protocol, error) {
	in, err := Open(Options{
		StateDir: s.StateDir, SIDs: s.SIDs, Log: s.Log,
		InNamespace: func(f func() error) error { return s.InVRF(model.DefaultVRF, f) },
		Event: func(event ospf.Event) {
			s.Publish(protocol.Event{Name: event.Interface, Up: event.State == "Full", Detail: &event})
		},
	})
	if err != nil {
		return nil, err
	}
	d := &driver{in: in}
	d.Driver = igp.NewDriver(in.shell, d, s)
	return d, nil
}

func (d *driver) TakeSection(change *model.Change) (*igp.Section, bool) {
	if change.OSPF == nil {
		return nil, false
	}
	d.section = *change.OSPF
	return sharedPartOf(&d.section), true
}

func (d *driver) Apply(inputs *igp.Inputs, tables *routing.Tables) error {
	for i := range inputs.Links {
		if l := &inputs.Links[i]; !l.Loopback && l.MTU < minIPv6MTU { // Linux has taken IPv6 off the twin
			l.Up, l.Twin = false, 0
		}
	}
	return d.in.update(&d.section, inputs, tables)
}

func (d *driver) Flush() { d.in.file.Wait() }
