package bgp

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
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
	users int // routes and path lists
	// The watches are nil for what it lacks, and for one that is invalid.
	sidWatch, addressWatch *routing.Watch
	resolution
}

// resolution is what the tables make of a next hop.
type resolution struct {
	problem string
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
		hop = &nextHop{hopKey: key, id: in.hopIDs}
		in.hops[key] = hop
		if key.colors != "" {
			in.coloredHops[hop] = true
		}
		in.watch(hop)
		hop.resolution = in.resolve(hop)
	}
	return hop
}

func (in *Instance) useHop(hop *nextHop, delta int) {
	if hop.users += delta; hop.users == 0 {
		delete(in.hops, hop.hopKey)
		delete(in.coloredHops, hop)
		hop.sidWatch.Close()
		hop.addressWatch.Close()
		hop.sidWatch, hop.addressWatch = nil, nil
	}
}

// watchAfresh is for new tables. The watches on the old ones have gone with those.
func (in *Instance) watchAfresh() {
	in.tracker = in.tables.NewTracker()
	for _, hop := range in.hops {
		in.watch(hop)
	}
}

func (in *Instance) watch(hop *nextHop) {
	switch {
	case hop.invalid != "":
	case hop.vrf != nil:
		hop.addressWatch = in.tracker.WatchNextHop(hop.vrf.config.Name, hop.address, hop)
	default:
		hop.sidWatch = in.tracker.WatchSegment(hop.service.SID, hop)
		if hop.address.Is4() {
			hop.addressWatch = in.tracker.WatchNextHop(model.DefaultVRF, hop.address, hop)
		} else if hop.address.IsValid() { // a route of another VRF has none
			hop.addressWatch = in.tracker.WatchSegment(hop.address, hop)
		}
	}
}

// cost is the IGP's to the SID, or else to the next hop. A lost router keeps its last, and so its rank.
func (hop *nextHop) cost() uint64 {
	if hop.vrf == nil {
		return hop.sidWatch.Metric()
	}
	return hop.addressWatch.Metric()
}

func (in *Instance) resolve(hop *nextHop) (r resolution) {
	switch {
	case hop.invalid != "":
		return resolution{problem: hop.invalid}
	case hop.vrf == nil && !hop.sidWatch.Reachable():
		return resolution{problem: problemSID}
	case (hop.vrf != nil || hop.address.IsValid()) && !hop.addressWatch.Reachable():
		return resolution{problem: problemNextHop}
	}
	for colors := hop.colors; colors != ""; colors = colors[4:] {
		color := binary.BigEndian.Uint32([]byte(colors[:4]))
		if policy, up := in.tables.ColoredPolicy(color, hop.address, hop.service); up {
			return resolution{policy: policy}
		}
	}
	return r
}

// Follow catches up with what has been written to the tables. It rewrites the tunnels at once,
// which moves the traffic of all their routes; the routes themselves are looked at by later Steps.
func (in *Instance) Follow() {
	if in.closed || in.tables == nil {
		return
	}
	in.followOwnRoutes()
	changes := in.tracker.Changes()
	hops := make([]*nextHop, len(changes.Reachability))
	for i, watch := range changes.Reachability {
		hops[i] = watch.Owner.(*nextHop)
	}
	if changes.Colors {
		hops = slices.AppendSeq(hops, maps.Keys(in.coloredHops))
	}
	in.resolveAgain(hops)
	if changes.Metrics {
		in.sweepVRFs(func(v *vrf) bool { return v.contested > 0 })
	}
	in.write(&batch{})
}

func (in *Instance) resolveAgain(hops []*nextHop) {
	stale, reranked := map[*pathList]bool{}, false
	for _, hop := range hops {
		now := in.resolve(hop)
		if now.equal(&hop.resolution) {
			continue
		}
		if hop.vrf != nil {
			hop.vrf.sweep()
			in.wake()
		}
		reranked = reranked || hop.vrf == nil && now.problem != hop.problem
		hop.resolution = now
		in.eachListOf(hop, func(list *pathList) { stale[list] = true })
	}
	for list := range stale {
		in.refresh(list)
	}
	if reranked {
		in.sweepVRFs(func(v *vrf) bool { return len(v.imports) > 0 })
	}
}

func (in *Instance) sweepVRFs(concerned func(*vrf) bool) {
	for _, v := range in.order {
		if concerned(v) {
			v.sweep()
			in.wake()
		}
	}
}

func (r *resolution) equal(other *resolution) bool {
	if r.policy.Name == "" && other.policy.Name == "" {
		return r.problem == other.problem // spares most routes the reflection
	}
	return reflect.DeepEqual(r, other)
}
