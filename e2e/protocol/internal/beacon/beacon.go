// Package beacon is a made-up protocol, and the example of one. It has no neighbors: it installs the routes of its
// section, holds an End SID, counts its starts in a state file, and lists the routes that are redistributed into it.
package beacon

import (
	"errors"
	"net/netip"
	"path/filepath"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing"
)

const (
	name         = "beacon"
	stateVersion = 1
)

var (
	errOff = errors.New("the beacon is not running: the configuration has no beacon section")
	source = routing.DefineSource(routing.SourceTraits{Name: name, Distance: 90})
)

// Definition is what the program registers.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name: name, Title: "The beacon", Open: open, Section: definedSection.Untyped(),
		Views: []protocol.View{statusList.View(), heardList.View()}, Metrics: metrics, NotFound: []error{errOff},
	}
}

type savedState struct {
	statefile.Header
	Starts int `json:"starts"`
}

// beacon belongs to whoever has the tables.
type beacon struct {
	protocol.Services
	file *statefile.File[savedState]

	config        Config
	stale         bool // the tables lack something
	installed     []model.RouteKey
	sid           netip.Prefix
	redistributed routing.Subscription
	heard         map[Heard]bool
}

func open(services protocol.Services) (protocol.Protocol, error) {
	file, err := statefile.Open[savedState](filepath.Join(services.StateDir, name+".json"), stateVersion, services.Log)
	return &beacon{Services: services, file: file, heard: map[Heard]bool{}}, err
}

func (b *beacon) Start(bool) {
	b.file.State.Starts++
	b.file.Write()
}

func (b *beacon) Configure(r protocol.Router, change *model.Change) {
	if config := definedSection.In(change); config != nil {
		b.config, b.stale = *config, true
		var sources []routing.Source
		for _, name := range config.Redistribute {
			if source, known := routing.SourceNamed(name); known {
				sources = append(sources, source)
			}
		}
		b.redistributed.Select(r.Tables(), model.DefaultVRF, sources...)
	}
	b.stale = b.stale || change.Locators.Touched() || change.SIDs.Touched()
	b.Step(r, false)
}

func (*beacon) FollowLinks(protocol.Router) {}

func (b *beacon) Follow(protocol.Router) {
	for _, route := range b.redistributed.Changes() {
		heard, up := Heard{route.Prefix, route.Source.String()}, !route.Withdrawn && !route.Hidden
		if up == b.heard[heard] {
			continue
		}
		if up {
			b.heard[heard] = true
		} else {
			delete(b.heard, heard)
		}
		b.Publish(protocol.Event{Name: route.Prefix.String(), Up: up, Detail: heard})
	}
}

func (*beacon) Due() <-chan struct{} { return nil }

func (b *beacon) Step(r protocol.Router, _ bool) {
	if !b.stale {
		return
	}
	err := errors.Join(b.writeSID(r.Tables()), b.writeRoutes(r.Tables()))
	if err != nil {
		b.Log.Error("the beacon tries again in a second", "error", err)
	}
	b.stale = err != nil
}

func (b *beacon) writeSID(tables *routing.Tables) (err error) {
	locators := tables.Locators()
	at := slices.IndexFunc(locators, func(l model.Locator) bool { return l.Name == b.config.Locator })
	if at < 0 {
		b.SIDs.Retain(name, nil)
		return tables.SetSIDs(name, nil)
	}
	pool := sids.NewPool(locators[at], tables.TakenBeside(name, locators[at]))
	b.sid, err = b.SIDs.Acquire(sids.Request{Owner: sids.Owner{Kind: name}, Pool: pool, Placement: sids.Lowest})
	if err != nil {
		return err
	}
	return tables.SetSIDs(name, []model.SID{{SID: b.sid, Behavior: "End"}})
}

func (b *beacon) writeRoutes(tables *routing.Tables) error {
	changes := routing.RouteChanges{Source: source, Delete: b.installed}
	var keys []model.RouteKey
	for _, wanted := range b.config.Routes {
		route := routing.Route{Route: model.Route{VRF: model.DefaultVRF, Prefix: wanted.Prefix, Via: wanted.Via}}
		if len(wanted.BackupVia) > 0 {
			route.Backup = &routing.Backup{Via: wanted.BackupVia, Segments: wanted.BackupSegments}
		}
		changes.Put, keys = append(changes.Put, route), append(keys, route.Key())
	}
	if err := tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}}); err != nil {
		return err
	}
	b.installed = keys
	return nil
}

func (b *beacon) Stop(bool) { b.SIDs.Flush() }
