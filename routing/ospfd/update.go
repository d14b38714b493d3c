package ospfd

import (
	"errors"
	"fmt"
	"maps"
	"reflect"

	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protocol"
	"segue/routing"
	"segue/routing/ospf"
)

// Link is a routed interface of the default VRF.
type Link struct {
	ospf.Link
	Twin int // the index of its device in the host stack; 0 for a loopback
}

// Inputs are the state of the router, beyond what its tables hold.
type Inputs struct {
	Section *model.OSPF
	Links   []Link
	// Blind says that the links cannot carry packets yet. The protocol keeps what it knows of them.
	Blind bool
	// Adopted says that an earlier controller's tables forward.
	Adopted bool

	TE         model.TE
	Attributes map[string]linkstate.Attributes // by interface
	Drain      bool
}

// Update gives the protocol the router's present configuration and links. The caller has the tables to itself.
func (in *Instance) Update(inputs Inputs, tables *routing.Tables) error {
	shared := &igp.Inputs{
		Blind: inputs.Blind, Adopted: inputs.Adopted, TE: inputs.TE, Attributes: inputs.Attributes, Drain: inputs.Drain,
	}
	for _, l := range inputs.Links {
		shared.Links = append(shared.Links, protocol.Link{
			Name: l.Name, Up: l.Up, Loopback: l.Loopback, MTU: l.MTU, Addresses: l.Addresses, LinkLocal: l.LinkLocal,
			Twin: l.Twin,
		})
	}
	return in.update(inputs.Section, shared, tables)
}

func (in *Instance) update(section *model.OSPF, inputs *igp.Inputs, tables *routing.Tables) error {
	if !section.Enabled() {
		return in.shell.Update(nil, tables, igp.Steps{})
	}
	settings := in.shell.Settings(sharedPartOf(section), inputs, tables)
	config := configOf(section, settings, inputs, tables)
	return in.shell.Update(settings, tables, igp.Steps{
		Start: func() (igp.Core, error) {
			if err := in.start(config, inputs.Adopted); err != nil {
				return nil, fmt.Errorf("start OSPF: %w", err)
			}
			return in.core, nil
		},
		Configure: func(forced bool) error {
			if forced || !reflect.DeepEqual(config, in.core.config) {
				if err := in.core.Configure(config); err != nil {
					return fmt.Errorf("configure OSPF: %w", err)
				}
				in.core.config = config
			}
			in.core.setLinks(inputs)
			return nil
		},
	})
}

func (in *Instance) start(config ospf.Config, forwarding bool) error {
	s, err := openSocket(in.options.InNamespace, in.options.Log)
	if err != nil {
		return err
	}
	in.core = &core{shell: in.shell, socket: s, config: config, links: map[string]protocol.Link{}}
	in.core.Router, err = ospf.New(config,
		ospf.Options{Host: outputs{in}, Saved: in.file.State.Protocol, Forwarding: forwarding})
	if err != nil {
		return errors.Join(err, s.close())
	}
	return nil
}

func (c *core) setLinks(inputs *igp.Inputs) {
	gone := maps.Clone(c.links)
	for _, l := range inputs.Links {
		delete(gone, l.Name)
		c.socket.setTwin(l.Name, l.Twin)
		if !inputs.Blind && !reflect.DeepEqual(l, c.links[l.Name]) {
			c.links[l.Name] = l
			c.SetLink(ospf.Link{
				Name: l.Name, Up: l.Up, LinkLocal: l.LinkLocal, Addresses: l.Addresses, MTU: l.MTU,
				Loopback: l.Loopback,
			})
		}
	}
	for name := range gone {
		c.RemoveLink(name)
		c.socket.setTwin(name, 0)
		delete(c.links, name)
	}
}
