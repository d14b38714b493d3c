package bgp

import (
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
	"segue/internal/srv6"
	"segue/routing/bgp/internal/speaker"
)

type savedSID struct {
	sidKey
	SID netip.Prefix `json:"sid"`
}

// sidKey is what a SID is remembered by.
type sidKey struct {
	VRF      string `json:"vrf"`
	Behavior string `json:"behavior"`
}

// pool hands out the functions of one locator, from the middle of its range: OSPF takes them from the bottom.
type pool struct {
	model.Locator
	taken              srv6.Taken
	first, count, next uint64
}

func (in *Instance) newPool(l model.Locator) *pool {
	p := &pool{Locator: l, taken: srv6.NewTaken(in.tables.TakenIn(l, true))}
	p.first, p.count = srv6.Functions(l.FunctionBits, l.MicroSIDs())
	return p
}

func (p *pool) sid(index uint64) netip.Prefix {
	return srv6.WithFunction(p.Prefix, p.FunctionBits, p.first+index)
}

func (p *pool) fits(sid netip.Prefix) bool {
	lowest := p.sid(0)
	return sid.Bits() == lowest.Bits() && p.Prefix.Contains(sid.Addr()) && !sid.Addr().Less(lowest.Addr()) && !p.taken.Overlaps(sid)
}

func (p *pool) allocate(used map[netip.Prefix]bool) netip.Prefix {
	for p.next < p.count {
		p.next++
		if sid := p.sid((p.count/2 + p.next) % p.count); !used[sid] && p.fits(sid) {
			return sid
		}
	}
	return netip.Prefix{}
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

// allocateSIDs gives each VPN its SIDs, those that it had if they still fit, and reports whether any has changed.
func (in *Instance) allocateSIDs() (changed bool) {
	pools, poolOf := map[string]*pool{}, map[*vrf]*pool{}
	for _, v := range in.order {
		at := slices.IndexFunc(in.tables.Locators(), func(l model.Locator) bool { return l.Name == v.config.Locator })
		if at >= 0 && in.Enabled() {
			if pools[v.config.Locator] == nil {
				pools[v.config.Locator] = in.newPool(in.tables.Locators()[at])
			}
			poolOf[v] = pools[v.config.Locator]
		}
	}
	// A value that is given up is not handed out in the same write, as packets for it are still under way.
	known, used := map[sidKey]netip.Prefix{}, map[netip.Prefix]bool{}
	for _, sid := range in.file.State.SIDs {
		known[sid.sidKey], used[sid.SID] = sid.SID, true
	}
	var saved []savedSID
	var sids []model.SID
	for _, v := range in.order {
		v.sids, v.problem = [2]netip.Prefix{}, ""
		for i, behavior := range v.behaviors() {
			p, key := poolOf[v], sidKey{v.config.Name, behavior.String()}
			if p == nil {
				break
			}
			sid := known[key]
			if !p.fits(sid) {
				if sid = p.allocate(used); !sid.IsValid() {
					v.problem = "every function of its locator is taken; raise function_bits"
					break
				}
			}
			used[sid], v.sids[i], v.sids[1] = true, sid, sid
			saved, sids = append(saved, savedSID{key, sid}), append(sids, model.SID{SID: sid, Behavior: behaviorName(behavior, &p.Locator), VRF: key.VRF})
		}
	}
	err := in.tables.SetServiceSIDs(sids)
	if changed = !slices.Equal(saved, in.file.State.SIDs); changed && in.Enabled() {
		in.file.State.SIDs = saved
		in.file.Write()
	}
	for _, v := range in.order {
		if err != nil && poolOf[v] != nil {
			v.problem = err.Error()
		}
		if v.problem != "" && !in.sidsStale {
			in.options.Log.Error("a VRF has no SID, so BGP exports none of its routes", "vrf", v.config.Name, "reason", v.problem)
		}
		in.setIdentity(v, poolOf[v])
	}
	in.sidsStale = err != nil
	return changed
}

func (in *Instance) setIdentity(v *vrf, p *pool) {
	var id *identity
	if p != nil && v.problem == "" {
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
			code, _ := srv6.CodePointByName(behaviorName(behaviors[family%len(behaviors)], &p.Locator), 0)
			id.services[family] = speaker.Service{SID: sid.Addr(), Behavior: code, Block: p.BlockBits, Node: uint8(p.Prefix.Bits()) - p.BlockBits, Function: p.FunctionBits}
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
