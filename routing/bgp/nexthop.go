package bgp

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"reflect"

	"segue/internal/model"
	"segue/internal/srv6"
	"segue/routing/bgp/internal/speaker"
)

// Why a route's next hop cannot be used.
const (
	problemNoSID   = "it has no SRv6 L3 Service TLV, or a malformed one"
	problemBadSID  = "its SID is not a unicast IPv6 address"
	problemSID     = "its SID is not reachable"
	problemNextHop = "its next hop is not reachable"
)

// mostColors is how many of a route's colors, from the highest, can steer it.
const mostColors = 8

// hopKey is all that says where a route's packets go.
type hopKey struct {
	vrf      *vrf // nil for a VPN route
	address  netip.Addr
	service  srv6.Service
	behavior uint16
	colors   string // four bytes each
	invalid  string // why it can never be used
}

// nextHop is shared by routes, so that a change of the tables is followed once for all of them.
type nextHop struct {
	hopKey
	id    uint32
	users int // routes and choices
	resolution
}

// resolution is what the tables make of a next hop.
type resolution struct {
	problem string
	cost    uint64       // the last that was known, so that a lost router keeps its rank
	way     model.Route  // of a unicast route: Via or Policy
	policy  model.Policy // that its color steers it into; no name if none does
}

func keyOf(v *vrf, a *attributes, label uint32) hopKey {
	key := hopKey{vrf: v, address: a.NextHop}
	if v.isDefault() { // a customer's color would lead out of its VRF
		var colors []byte
		for _, color := range a.Colors[:min(len(a.Colors), mostColors)] {
			colors = binary.BigEndian.AppendUint32(colors, color)
		}
		key.colors = string(colors)
	}
	if !a.family.IsVPN() {
		return key
	}
	key.vrf, key.invalid = nil, problemNoSID
	for _, service := range a.Services {
		if key.invalid = service.Problem(); key.invalid == "" {
			return key.withService(service, service.Rebuild(label))
		}
	}
	return key
}

func (key hopKey) withService(service speaker.Service, sid netip.Addr) hopKey {
	_, flavors, _ := srv6.FromCodePoint(service.Behavior)
	key.service, key.behavior = srv6.Service{SID: sid, Block: service.Block, Node: service.Node, Micro: flavors&srv6.NextCSID != 0}, service.Behavior
	if !sid.IsGlobalUnicast() || sid.Is4In6() {
		key.invalid = problemBadSID
	}
	return key
}

// needHop returns a next hop that the caller must use at once.
func (in *Instance) needHop(key hopKey) *nextHop {
	hop := in.hops[key]
	if hop == nil {
		in.hopIDs++
		hop = &nextHop{hopKey: key, id: in.hopIDs, resolution: in.resolve(&key)}
		in.hops[key] = hop
		hop.eachWatched(in.watched.ReplaceOrInsert)
	}
	return hop
}

func (in *Instance) useHop(hop *nextHop, delta int) {
	if hop.users += delta; hop.users == 0 {
		delete(in.hops, hop.hopKey)
		hop.eachWatched(in.watched.Delete)
	}
}

// watch is an address of a VPN next hop, to which one of BGP's own routes may lead.
type watch struct {
	address netip.Addr
	hop     uint32
}

func watchLess(a, b watch) bool {
	return cmp.Or(a.address.Compare(b.address), cmp.Compare(a.hop, b.hop)) < 0
}

func (hop *nextHop) eachWatched(do func(watch) (watch, bool)) {
	if hop.service.SID.IsValid() {
		do(watch{hop.service.SID, hop.id})
		do(watch{hop.address, hop.id})
	}
}

// noteWrite has the next hops resolved again if a prefix that BGP writes holds one.
func (in *Instance) noteWrite(v *vrf, prefix netip.Prefix) {
	if v.isDefault() && in.watched.Len() > 0 {
		in.watched.AscendGreaterOrEqual(watch{address: prefix.Addr()}, func(w watch) bool {
			in.hopsStale = in.hopsStale || prefix.Contains(w.address)
			return false
		})
	}
}

func (in *Instance) resolve(key *hopKey) (r resolution) {
	reachable := true
	switch {
	case key.invalid != "":
		return resolution{problem: key.invalid}
	case key.vrf != nil:
		r.way, reachable = in.tables.NextHopRoute(key.vrf.config.Name, key.address)
	case !in.tables.Reaches(key.service.SID):
		return resolution{problem: problemSID}
	case key.address.Is4():
		_, reachable = in.tables.NextHopRoute(model.DefaultVRF, key.address)
	case key.address.IsValid(): // a route of another VRF has none
		reachable = in.tables.Reaches(key.address)
	}
	if !reachable {
		return resolution{problem: problemNextHop}
	}
	if key.vrf == nil || key.vrf.isDefault() {
		r.cost = in.tables.Cost(cmp.Or(key.service.SID, key.address))
	}
	for colors := key.colors; colors != ""; colors = colors[4:] {
		if policy, up := in.tables.ColoredPolicy(binary.BigEndian.Uint32([]byte(colors[:4])), key.address, key.service); up {
			r.policy = policy
			break
		}
	}
	return r
}

// Follow catches up with what others have written to the tables. It rewrites the tunnels at once,
// which moves the traffic of all their routes; the routes themselves are looked at by later Steps.
func (in *Instance) Follow() {
	if in.closed || in.tables == nil {
		return
	}
	if in.hopsStale || in.edition != in.tables.Edition() {
		in.hopsStale, in.edition = false, in.tables.Edition()
		in.resolveAgain()
	}
	in.write(&batch{})
}

func (in *Instance) resolveAgain() {
	changed, reranked := false, false
	for _, hop := range in.hops {
		now := in.resolve(&hop.hopKey)
		if now.problem != "" {
			now.cost = hop.cost
		}
		if now.equal(&hop.resolution) {
			continue
		}
		if hop.vrf != nil {
			hop.vrf.sweep()
		} else if now.problem != hop.problem || now.cost != hop.cost {
			reranked = true
		}
		hop.resolution, changed = now, true
	}
	if changed {
		for _, c := range in.choices {
			in.refresh(c)
		}
		for _, v := range in.order {
			if reranked && len(v.imports) > 0 {
				v.sweep()
			}
		}
		in.wake()
	}
}

func (r *resolution) equal(other *resolution) bool {
	if r.policy.Name == "" && other.policy.Name == "" && r.way.Via == nil && other.way.Via == nil {
		return r.problem == other.problem && r.cost == other.cost && r.way.Policy == other.way.Policy // spares most VPN routes the reflection
	}
	return reflect.DeepEqual(r, other)
}
