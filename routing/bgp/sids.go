package bgp

import (
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/routing/bgp/internal/speaker"
)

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

// locatorOf returns nil unless a VRF needs SIDs.
func (in *Instance) locatorOf(v *vrf) *model.Locator {
	locators := in.tables.Locators()
	at := slices.IndexFunc(locators, func(l model.Locator) bool { return l.Name == v.config.Locator })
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
	return changed
}

func (in *Instance) setIdentity(v *vrf, l *model.Locator) {
	var id *identity
	if l != nil && v.problem == "" {
		id = &identity{
			targets: parseTargets(v.config.RouteTargets, v.config.ExportTargets), transpose: in.section.Transposition,
			nextHop: in.tables.SRv6Source(), generation: in.vrfs[model.DefaultVRF].generation,
		}
		if id.rd, _ = model.ParseVPNNumber(v.config.RD); v.config.Color != 0 {
			id.colors = []uint32{v.config.Color}
		}
		id.importedHere = slices.ContainsFunc(id.targets, func(target model.VPNNumber) bool {
			return slices.ContainsFunc(in.importers[target], func(other *vrf) bool { return other != v })
		})
		for family, sid := range v.sids {
			behaviors := v.behaviors()
			code, _ := srv6.CodePointByName(behaviorName(behaviors[family%len(behaviors)], l), 0)
			id.services[family] = speaker.Service{
				SID: sid.Addr(), Behavior: code,
				Block: l.BlockBits, Node: uint8(l.Prefix.Bits()) - l.BlockBits, Function: l.FunctionBits,
			}
		}
		if len(id.targets) == 0 { // it only imports
			id = nil
		}
	}
	if !reflect.DeepEqual(id, v.identity) {
		v.identity = id
		v.sweep()
	}
}
