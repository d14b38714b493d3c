// Package isisd runs IS-IS for a router. It gives the core of internal/routing/isis a socket in the host stack and a
// state file, and an igp.Shell gives it the rest, with its lock. It may import routing and internal packages.
package isisd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"reflect"
	"time"

	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/isis"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/protocol"
	"segue/internal/routing/statefile"
	"segue/internal/shm/fib"
	"segue/routing"
)

const (
	name, title  = isis.Name, isis.Title
	stateVersion = 1
)

var identity = igp.Identity{
	Name: name, Title: title, ErrOff: errors.New("IS-IS is not running: the configuration has no isis section"),
	Source: routing.DefineSource(routing.SourceTraits{Name: name, Distance: 115}),
	Guard:  protection.DefineGuard("isis-algorithm"),
}

// Definition makes IS-IS one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name: name, Title: title, Open: open, Status: status, Views: views,
		Metrics: families, NotFound: []error{identity.ErrOff},
	}
}

type savedState struct {
	statefile.Header
	isis.State
}

// instance is the protocol.Protocol.
type instance struct {
	*igp.Driver
	services protocol.Services
	section  isis.Section

	// These are under the shell's lock.
	core *core // the last that was started
	file *statefile.File[savedState]
}

func open(services protocol.Services) (protocol.Protocol, error) {
	file, err := statefile.Open[savedState](filepath.Join(services.StateDir, name+".json"), stateVersion, services.Log)
	in := &instance{services: services, file: file}
	in.Driver = igp.NewDriver(igp.NewShell(identity, services.SIDs, services.Log), in, services)
	return in, err
}

func (in *instance) TakeSection(change *model.Change) (*igp.Section, bool) {
	section := isis.Defined.In(change)
	if section == nil {
		return nil, false
	}
	in.section = *section
	return sharedPartOf(section), true
}

func sharedPartOf(s *isis.Section) *igp.Section {
	if !s.Enabled() {
		return nil
	}
	shared := &igp.Section{
		Locators: s.Locators, Interfaces: map[string]*model.BFDSession{}, Redistribute: s.Redistribute,
		TILFA: s.TILFA, MicroloopHoldMS: s.MicroloopHoldMS, SPFDelay: s.SPFDelay,
	}
	for _, i := range s.Interfaces {
		shared.Interfaces[i.Name] = i.BFD
	}
	return shared
}

func (in *instance) Apply(inputs *igp.Inputs, tables *routing.Tables) error {
	var speaking []string
	for _, i := range in.section.Interfaces {
		if !i.Passive {
			speaking = append(speaking, i.Name)
		}
	}
	if err := tables.Listen(fib.ISIS, speaking); err != nil {
		return err
	} else if !in.section.Enabled() {
		return in.Update(nil, tables, igp.Steps{})
	}
	settings := in.Settings(sharedPartOf(&in.section), inputs, tables)
	config := isis.Config{
		Section: in.section, OwnLocators: settings.Locators, Definitions: linkstate.DefinitionsOf(&inputs.TE),
		Attributes: inputs.Attributes, SPF: settings.SPF, OAM: tables.HonorsOFlag(), Drain: inputs.Drain,
	}
	return in.Update(settings, tables, igp.Steps{
		Start: func() (igp.Core, error) { return in.start(config, inputs.Adopted) },
		Configure: func(forced bool) error {
			if c := in.core; forced || !reflect.DeepEqual(config, c.config) {
				c.config = config
				c.Configure(config)
			}
			in.core.setLinks(inputs, speaking)
			return nil
		},
	})
}

func (in *instance) start(config isis.Config, forwarding bool) (igp.Core, error) {
	s, err := openSocket(func(f func() error) error { return in.services.InVRF(model.DefaultVRF, f) }, in.services.Log)
	if err != nil {
		return nil, fmt.Errorf("start IS-IS: %w", err)
	}
	in.core = &core{shell: in.Shell, socket: s, config: config}
	in.core.Router = isis.New(config,
		isis.Options{Host: outputs{in}, Clock: time.Now, Saved: in.file.State.State, Forwarding: forwarding})
	return in.core, nil
}

func (in *instance) Flush() { in.file.Wait() }

// outputs is the core's isis.Host. Its methods run under the shell's lock.
type outputs struct{ *instance }

func (o outputs) Send(link string, destination model.MAC, data []byte) {
	o.core.socket.send(link, destination, data)
}

func (o outputs) SetSIDs(sids []linkstate.OwnSID) { o.Retain(sids) }

func (o outputs) SetRoute(prefix netip.Prefix, route *isis.Route) {
	o.Shell.SetRoute(prefix, sharedRoute(route))
}

func (o outputs) Converged() { o.Shell.Converged() }

func (o outputs) Save(state isis.State) {
	o.file.State.State = state
	o.file.WriteSoon()
}

func (o outputs) Event(event isis.Event) {
	level, kind, details := slog.LevelInfo, "neighbor", []any{"detail", event.Message}
	if event.State == "" {
		level, kind = slog.LevelWarn, "warning"
	}
	if event.Interface != "" {
		details = append(details, "interface", event.Interface)
	}
	reason := event.Message
	if event.Neighbor != 0 {
		details, reason = append(details, "neighbor", event.Neighbor), fmt.Sprintf("%v: %s", event.Neighbor, reason)
	}
	o.services.Log.Log(context.Background(), level, title+" "+kind, details...)
	o.services.Publish(protocol.Event{Name: event.Interface, Up: event.State == pdu.Up.String(), Reason: reason,
		Detail: event})
	o.Wake() // for its BFD session
}
