package bgp

import (
	"errors"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/sids"
)

// kindGlobal is the kind of the SID that leads into the default VRF.
const kindGlobal = "global"

// savedSID is a SID that the state file holds for the allocator to adopt.
type savedSID struct {
	VRF      string       `json:"vrf"`
	Behavior string       `json:"behavior"`
	SID      netip.Prefix `json:"sid"`
}

func adoptSIDs(allocator *sids.Allocator, saved []savedSID) {
	var allocations []sids.Allocation
	for _, s := range saved {
		owner := sids.VRFOwner(s.VRF, s.Behavior == srv6.EndDT6.String())
		allocations = append(allocations, sids.Allocation{SID: s.SID, Owner: owner})
	}
	allocator.Adopt(stateFileName, allocations)
}

func (v *vrf) behaviors() []srv6.Behavior {
	if v.config.SIDPerFamily {
		return []srv6.Behavior{srv6.EndDT4, srv6.EndDT6}
	}
	return []srv6.Behavior{srv6.EndDT46}
}

func behaviorName(b srv6.Behavior, l *model.Locator) string {
	if l.MicroSIDs() {
		return "u" + b.String()[len("End."):]
	}
	return b.String()
}

// locatorOf returns nil unless a VPN needs SIDs.
func (in *Instance) locatorOf(v *vrf) *model.Locator { return in.locator(v.config.Locator) }

func (in *Instance) locator(name string) *model.Locator {
	locators := in.tables.Locators()
	at := slices.IndexFunc(locators, func(l model.Locator) bool { return l.Name == name })
	if at < 0 || !in.Enabled() {
		return nil
	}
	return &locators[at]
}

func (in *Instance) sidRequests() (requests []sids.Request) {
	pools := map[string]*sids.Pool{}
	for _, v := range in.order {
		if l := in.locatorOf(v); l != nil {
			if pools[l.Name] == nil {
				pools[l.Name] = sids.NewPool(*l, in.tables.TakenBeside(sids.KindVRF, *l))
			}
			requests = append(requests, sids.VRFRequests(&v.config, pools[l.Name])...)
		}
	}
	return requests
}

// allocateSIDs gives each VPN its SIDs, and reports whether any has changed.
func (in *Instance) allocateSIDs() (changed bool) {
	grants := in.options.SIDs.Assign(sids.KindVRF, in.sidRequests())
	var services []model.SID
	for _, v := range in.order {
		v.sids, v.problem = [2]netip.Prefix{}, ""
		l := in.locatorOf(v)
		if l == nil {
			continue
		}
		for i, behavior := range v.behaviors() {
			if err := grants[i].Err; err != nil {
				v.problem = err.Error()
				continue
			}
			v.sids[i], v.sids[1] = grants[i].SID, grants[i].SID
			services = append(services, model.SID{SID: grants[i].SID, Behavior: behaviorName(behavior, l),
				VRF: v.config.Name})
		}
		grants = grants[len(v.behaviors()):]
	}
	err := in.tables.SetSIDs(sids.KindVRF, services)
	changed, in.services = !reflect.DeepEqual(services, in.services), services
	for _, v := range in.order {
		l := in.locatorOf(v)
		if err != nil && l != nil {
			v.problem = err.Error()
		}
		if v.problem != "" && !in.sidsStale {
			in.options.Log.Error("a VRF has no SID, so BGP exports none of its routes",
				"vrf", v.config.Name, "reason", v.problem)
		}
		in.setIdentity(v, l)
	}
	in.sidsStale = err != nil
	return in.allocateGlobalSID() || changed
}

// allocateGlobalSID gives the default VRF the SID of its unicast routes, and reports whether that has changed.
func (in *Instance) allocateGlobalSID() (changed bool) {
	v, l := in.vrfs[defaultVRF], in.locator(in.section.Locator)
	old := v.services
	if v.services = [2]bgpwire.Service{}; l == nil {
		in.options.SIDs.Retain(kindGlobal, nil)
		if old != v.services {
			_ = in.tables.SetSIDs(kindGlobal, nil) // which takes no room
		}
		return old != v.services
	}
	grant := in.options.SIDs.Assign(kindGlobal, []sids.Request{{
		Owner: sids.Owner{Kind: kindGlobal, Name: defaultVRF},
		Pool:  sids.NewPool(*l, in.tables.TakenBeside(kindGlobal, *l)),
	}})[0]
	var configs []model.SID
	if grant.Err == nil {
		configs = []model.SID{{SID: grant.SID, Behavior: behaviorName(srv6.EndDT46, l), VRF: defaultVRF}}
	}
	if err := errors.Join(grant.Err, in.tables.SetSIDs(kindGlobal, configs)); err != nil {
		v.problem, in.sidsStale = err.Error(), in.sidsStale || grant.Err == nil
		return old != v.services
	}
	service := serviceOf(grant.SID, srv6.EndDT46, l)
	v.sids, v.services = [2]netip.Prefix{grant.SID, grant.SID}, [2]bgpwire.Service{service, service}
	return old != v.services
}

func serviceOf(sid netip.Prefix, behavior srv6.Behavior, l *model.Locator) bgpwire.Service {
	code, _ := srv6.CodePointByName(behaviorName(behavior, l), 0)
	return bgpwire.Service{
		SID: sid.Addr(), Behavior: code,
		Block: l.BlockBits, Node: uint8(l.Prefix.Bits()) - l.BlockBits, Function: l.FunctionBits,
	}
}

func (in *Instance) setIdentity(v *vrf, l *model.Locator) {
	var id *identity
	if l != nil && v.problem == "" {
		id = &identity{targets: parseTargets(v.config.RouteTargets, v.config.ExportTargets), color: v.config.Color}
		id.rd, _ = model.ParseVPNNumber(v.config.RD)
		for family, sid := range v.sids {
			behaviors := v.behaviors()
			service, label := serviceOf(sid, behaviors[family%len(behaviors)], l), uint32(bgpwire.ImplicitNull)
			if in.section.Transposition {
				service, label = service.Transpose()
			}
			id.prefixSID[family], id.labels[family] = bgpwire.PrefixSIDOf(service), label
		}
		if len(id.targets) == 0 && v.config.ExportPolicy == "" { // it only imports
			id = nil
		}
	}
	if !reflect.DeepEqual(id, v.identity) {
		v.identity = id
		v.sweep()
	}
}
