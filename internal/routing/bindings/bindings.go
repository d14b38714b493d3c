// Package bindings gives each policy that asks for one a binding SID (RFC 9256 §6).
// It may import routing and internal packages.
package bindings

import (
	"maps"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/routing/sids"
	"segue/routing"
)

// sidKind is that of the SIDs' owners.
const sidKind = "policy"

// Definition makes it one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: "bindings", Title: "Binding SIDs", Silent: true,
		Open: func(s protocol.Services) (protocol.Protocol, error) { return &binder{Services: s}, nil }}
}

// binder belongs to whoever has the tables.
type binder struct {
	protocol.Services
	tables   *routing.Tables
	policies map[string]request
	stale    bool
	problem  string // the last that was logged
}

type request struct {
	locator  string
	behavior srv6.Behavior
}

var behaviors = map[srv6.Headend]srv6.Behavior{
	srv6.HEncaps: srv6.EndB6Encaps, srv6.HEncapsRed: srv6.EndB6EncapsRed,
	srv6.HInsert: srv6.EndB6Insert, srv6.HInsertRed: srv6.EndB6InsertRed,
}

func (b *binder) Configure(r protocol.Router, change *model.Change) {
	if r.Tables() != b.tables {
		b.tables, b.policies, b.stale = r.Tables(), map[string]request{}, true
	}
	set := func(name string, wanted request) {
		if b.policies[name] == wanted {
			return
		}
		if b.policies[name], b.stale = wanted, true; wanted == (request{}) {
			delete(b.policies, name)
		}
	}
	for _, name := range change.Policies.Delete {
		set(name, request{})
	}
	for i := range change.Policies.Put {
		if p := &change.Policies.Put[i]; p.BindingSID == "" {
			set(p.Name, request{})
		} else {
			headend, _ := srv6.ParseHeadend(p.Headend)
			set(p.Name, request{p.Locator, behaviors[headend]})
		}
	}
	movesSIDs := change.Locators.Touched() || change.SIDs.Touched() || change.Interfaces.Touched() || change.SRv6 != nil
	b.stale = b.stale || movesSIDs && len(b.policies) > 0
	b.Step(r, false)
}

func (b *binder) Step(protocol.Router, bool) {
	if !b.stale {
		return
	}
	problem := ""
	if err := b.bind(); err != nil {
		if problem = err.Error(); problem != b.problem {
			b.Log.Error("a policy lacks its binding SID; trying again each second", "error", err)
		}
	}
	b.problem, b.stale = problem, problem != ""
}

func (b *binder) bind() (refused error) {
	var requests []sids.Request
	var bound []model.SID
	pools := map[string]*sids.Pool{}
	for _, name := range slices.Sorted(maps.Keys(b.policies)) {
		wanted := b.policies[name]
		locator, found := model.BindingLocator(b.tables.Locators(), wanted.locator)
		if !found {
			continue
		}
		if pools[locator.Name] == nil {
			pools[locator.Name] = sids.NewPool(locator, b.tables.TakenBeside(sidKind, locator))
		}
		sid := model.SID{Behavior: wanted.behavior.String(), Policy: name}
		if locator.MicroSIDs() && wanted.behavior.AllowedFlavors()&srv6.NextCSID != 0 {
			sid.Flavors, sid.BlockBits = srv6.NextCSID.Names(), locator.BlockBits
		}
		request := sids.Request{Owner: sids.Owner{Kind: sidKind, Name: name}, Pool: pools[locator.Name]}
		requests, bound = append(requests, request), append(bound, sid)
	}
	var granted []model.SID
	for i, grant := range b.SIDs.Assign(sidKind, requests) {
		if bound[i].SID = grant.SID; grant.Err != nil {
			refused = grant.Err
		} else {
			granted = append(granted, bound[i])
		}
	}
	if err := b.tables.SetSIDs(sidKind, granted); err != nil {
		return err
	}
	return refused
}

func (*binder) Start(bool)                  {}
func (*binder) FollowLinks(protocol.Router) {}
func (*binder) Follow(protocol.Router)      {}
func (*binder) Due() <-chan struct{}        { return nil }
func (b *binder) Stop(bool)                 { b.SIDs.Flush() }
func (*binder) Collect(protocol.Samples)    {}
