package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/sids"
)

// Origin says where a plan comes from, and so what PlaceSIDs does about a SID that cannot be had.
type Origin int

const (
	// Written is a user's write. It is refused. A VRF without a pin keeps the SID that it has.
	Written Origin = iota
	// RolledBack is a return to a revision. A VRF gets another SID, and a configured SID is refused.
	RolledBack
	// Expired is RolledBack, and is never refused.
	Expired
	// Stored is the configuration that a router starts with. A VRF keeps its SID, or gets another.
	Stored
)

// maxFreed bounds the configured SIDs that one write leaves to rest.
const maxFreed = 8192

// placer settles the SIDs of a plan's VRFs.
type placer struct {
	plan             *Plan
	origin           Origin
	draft            *sids.Draft
	vrfs             []model.VRF // the VPNs of plan.Next
	pools            pools
	faults, warnings Faults
}

// PlaceSIDs returns the plan with a pin in each VRF whose SID does not follow from its name, so that its
// configuration gives any router the same SIDs. Call reserve before applying it. The error is Faults.
func (p *Plan) PlaceSIDs(allocator *sids.Allocator, origin Origin) (placed *Plan, reserve func() error, err error) {
	change := p.Change
	if origin != Stored && change.Section(vpnSection) == nil && change.SRv6 == nil && !change.VRFs.Touched() &&
		!change.Locators.Touched() && !change.SIDs.Touched() && !change.Interfaces.Touched() {
		return p, func() error { return nil }, nil
	}
	pl := &placer{plan: p, origin: origin, draft: allocator.Draft(sids.KindVRF), pools: newPools(p.Next)}
	for v := range p.Next.vrfs.all() {
		if v.RD != "" {
			pl.vrfs = append(pl.vrfs, *v)
		}
	}
	pl.checkConfiguredSIDs()
	pl.dropUnfitPins()
	if p.Next.carriesVPNs() {
		pl.freeConfiguredSIDs()
		pl.assign()
	}
	if len(pl.faults) > 0 {
		return nil, nil, pl.faults[:min(len(pl.faults), MaxFaults)]
	}
	return pl.placed(), pl.draft.Reserve, nil
}

// parts returns what a configured SID covers of some locators.
func parts(sid *model.SID, locators []model.Locator) (covered []netip.Prefix) {
	for _, locator := range locators {
		if part, found := sids.PartOf(locator, sid.SID); found {
			covered = append(covered, part)
		}
	}
	return covered
}

// configuredPart tells a configured SID that leads into a VRF from those that are allocated to it.
const configuredPart = "configured"

// checkConfiguredSIDs refuses a new SID that would take another VRF's packets.
func (pl *placer) checkConfiguredSIDs() {
	if pl.origin != Written && pl.origin != RolledBack {
		return
	}
	locators := pl.plan.Next.locators.copies()
	for i := range pl.plan.Change.SIDs.Put {
		sid := &pl.plan.Change.SIDs.Put[i]
		if old := pl.plan.Base.sids.get(sid.SID); old != nil && old.VRF == sid.VRF {
			continue
		}
		others := func(a sids.Allocation) bool {
			return a.Kind == sids.KindVRF && a.Name != sid.VRF && a.Part != configuredPart
		}
		for _, part := range parts(sid, locators) {
			found := pl.draft.Overlapping(part)
			if at := slices.IndexFunc(found, others); at >= 0 {
				conflict := &sids.ConflictError{Allocation: found[at]}
				pl.refuse("sid", fmt.Sprintf("SID %v would get the packets of a VRF: %v", sid.SID, conflict))
				break
			}
		}
	}
}

func (pl *placer) refuse(field, message string) {
	pl.faults = append(pl.faults, Fault{Field: field, Message: message, kind: ErrInUse})
}

func (pl *placer) warn(field, format string, args ...any) {
	pl.warnings = append(pl.warnings, Fault{Field: field, Message: fmt.Sprintf(format, args...)})
}

// freeConfiguredSIDs keeps the VRFs from the values of the configured SIDs that the plan deletes.
func (pl *placer) freeConfiguredSIDs() {
	locators := slices.DeleteFunc(pl.plan.Next.locators.copies(), func(l model.Locator) bool {
		return !slices.ContainsFunc(pl.vrfs, func(v model.VRF) bool { return v.Locator == l.Name })
	})
	freed := 0
	for _, key := range pl.plan.Change.SIDs.Delete {
		sid := pl.plan.Base.sids.get(key)
		owner := sids.Owner{Kind: "sid", Name: sid.Behavior, Part: configuredPart}
		if sid.VRF != "" {
			owner.Kind, owner.Name = sids.KindVRF, sid.VRF
		}
		for _, part := range parts(sid, locators) {
			if freed++; freed <= maxFreed {
				pl.draft.Free(part, owner)
			}
		}
	}
}

// dropUnfitPins unpins the VRFs whose SID the plan takes away through a locator, an address or a SID.
func (pl *placer) dropUnfitPins() {
	for i := range pl.vrfs {
		v := &pl.vrfs[i]
		for n, pin := range pinsOf(v) {
			if !pin.IsValid() {
				continue
			}
			if _, err := pl.pools.of(v.Locator).At(*pin); err != nil {
				pl.warn(pinFields[n], "VRF %s gets another SID: %v", quote(v.Name), err)
				*pin = netip.Addr{}
			}
		}
	}
}

// pinSite is the field that a request's outcome goes into.
type pinSite struct {
	vrf   *model.VRF
	field string
	pin   *netip.Addr
}

func (pl *placer) assign() {
	var requests []sids.Request
	var sites []pinSite
	for i := range pl.vrfs {
		v := &pl.vrfs[i]
		for n, request := range sids.VRFRequests(v, pl.pools.of(v.Locator)) {
			requests, sites = append(requests, request), append(sites, pinSite{v, pinFields[n], pinsOf(v)[n]})
		}
	}
	keepPins := pl.origin == Written || pl.origin == Stored
	grants := pl.draft.Assign(requests, keepPins)
	if pl.settleConflicts(requests, grants, sites) {
		grants = pl.draft.Assign(requests, keepPins)
	}
	// Beside a VRF without a SID, a router with no state would not know which of them had which.
	exhausted := map[string]bool{}
	for i, grant := range grants {
		if errors.Is(grant.Err, sids.ErrExhausted) {
			exhausted[sites[i].vrf.Locator] = true
			pl.warn("locator", "VRF %s has no SID: %v", quote(sites[i].vrf.Name), grant.Err)
		}
	}
	for i, grant := range grants {
		site := sites[i]
		if grant.Err == nil && (!grant.Derived || exhausted[site.vrf.Locator]) {
			*site.pin = grant.SID.Addr()
		}
		if grant.Contested.IsValid() && grant.Err == nil {
			pl.warn(site.field, "VRF %s gets %v, as another new VRF derives %v too; if one of them has had that SID, pin it",
				quote(site.vrf.Name), grant.SID.Addr(), grant.Contested.Addr())
		}
	}
}

// settleConflicts refuses the pins that are another owner's, or drops them and reports that.
func (pl *placer) settleConflicts(requests []sids.Request, grants []sids.Grant, sites []pinSite) (dropped bool) {
	for i, grant := range grants {
		site := sites[i]
		switch {
		case grant.Err == nil || !site.pin.IsValid():
		case pl.origin == Written:
			pl.refuse(site.field, fmt.Sprintf("VRF %s cannot have this SID: %v; change it, or leave it out",
				quote(site.vrf.Name), grant.Err))
		default:
			pl.warn(site.field, "VRF %s gets another SID: %v", quote(site.vrf.Name), grant.Err)
			*site.pin, requests[i].Pin, dropped = netip.Addr{}, netip.Addr{}, true
		}
	}
	return dropped
}

// placed returns the plan that leads to the VRFs as they are pinned.
func (pl *placer) placed() *Plan {
	plan, next := *pl.plan, *pl.plan.Next
	plan.Warnings = slices.Concat(plan.Warnings, pl.warnings[:min(len(pl.warnings), MaxFaults)])
	for _, v := range pl.vrfs {
		if old := next.vrfs.get(v.Name); old.SID == v.SID && old.SIDIPv6 == v.SIDIPv6 {
			continue
		}
		if plan.Next != &next {
			plan.Next, next.vrfs.tree = &next, next.vrfs.tree.Clone()
		}
		next.vrfs.tree.ReplaceOrInsert(&v)
	}
	if plan.Next == &next {
		plan.Change, plan.Undo = new(*plan.Change), new(*plan.Undo)
		plan.Change.VRFs, plan.Undo.VRFs = model.Delta[string, model.VRF]{}, model.Delta[string, model.VRF]{}
		VRFs.compare(&plan)
	}
	return &plan
}
