package bgp

import (
	"encoding/binary"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
)

// Why a route's next hop cannot be used.
const (
	problemNoSID   = "it has no SRv6 L3 Service TLV, or a malformed one"
	problemBadSID  = "its SID is not a unicast IPv6 address"
	problemSID     = "its SID is not reachable"
	problemNextHop = "its next hop is not reachable"
	problemOwn     = "its next hop is this router"
	problemOffLink = "its next hop is on no link of this router, and the peer has no multihop"
)

// mostColors is how many of a route's colors, from the highest, can steer it.
const mostColors = 8

// The values of the Color-Only bits (RFC 9256 §8.8.1). The fourth is reserved, and counts as none.
const (
	colorOnlyNull = 1
	colorOnlyAny  = 2
)

// hopKey is all that says where a route's packets go.
type hopKey struct {
	vrf      *vrf // nil for a VPN route
	address  netip.Addr
	link     string // of a direct peer, if the address is on it
	onLink   bool   // it must be on some link (RFC 4271 §6.3)
	discards bool
	service  srv6.Service
	behavior uint16
	colors   string // four bytes each
	only     string // the Color-Only bits of each
	invalid  string // why it can never be used
}

// discard is the next hop of blackholes and aggregates.
var discard = hopKey{discards: true}

func (key *hopKey) isTunnel() bool { return key.service.SID.IsValid() }

// nextHop is shared by routes, so that a change of the tables is followed once for all of them.
type nextHop struct {
	hopKey
	id      uint32
	users   int // routes and path lists
	lists   int
	demands []*demand
	// The watches are nil for what it lacks.
	sidWatch, addressWatch *routing.Watch
	resolution
}

// resolution is what the tables make of a next hop.
type resolution struct {
	problem string
	policy  model.Policy            // that its color steers it into; no name if none does
	byColor map[uint32]model.Policy // see policiesByColor
}

func keyOf(r *route, ignoresSID bool) hopKey {
	key, p := hopKey{address: r.NextHop}, r.peer
	if p != nil && p.intake.blackholes && r.Communities.Contains(bgpwire.Blackhole) {
		return discard
	}
	if p != nil && p.vrf.isDefault() { // a customer's color would lead out of its VRF
		key.setColors(r.Colors(), r.family.IsVPN() || !r.external)
	}
	if r.family.IsVPN() {
		key.invalid = problemNoSID
	} else {
		key.vrf = p.vrf
	}
	if !ignoresSID && r.PrefixSID != "" && key.setService(r) || r.family.IsVPN() {
		return key
	}
	if p.config.Interface != "" && r.LinkLocal.IsValid() {
		key.address = r.LinkLocal
	}
	if isLinkLocal(key.address) || r.link.holds(key.address) {
		key.link = r.link.name
	} else {
		key.onLink = r.external && r.link.name != ""
	}
	return key
}

func isLinkLocal(address netip.Addr) bool { return address.Is6() && address.IsLinkLocalUnicast() }

// setColors takes the Color-Only bits only if they are trusted, as they lead into policies to any router.
func (key *hopKey) setColors(all []bgpwire.Color, trusted bool) {
	var colors, only []byte
	for _, color := range all[:min(len(all), mostColors)] {
		if !trusted {
			color.Only = 0
		}
		colors, only = binary.BigEndian.AppendUint32(colors, color.Value), append(only, color.Only)
	}
	key.colors, key.only = string(colors), string(only)
}

// setService takes the first valid SID, and reports whether the route has any (RFC 9252 §7).
func (key *hopKey) setService(r *route) (found bool) {
	for _, service := range slices.Collect(r.PrefixSID.Services()) {
		if key.invalid, found = service.Problem(), true; service.Length != 0 && !r.family.IsVPN() {
			key.invalid = "bits of its SID are transposed, and a unicast route has no label"
		}
		if key.invalid != "" {
			continue
		}
		sid := service.Rebuild(r.label)
		_, flavors, _ := srv6.FromCodePoint(service.Behavior)
		key.service = srv6.Service{SID: sid, Block: service.Block, Node: service.Node,
			Micro: flavors&srv6.NextCSID != 0}
		if key.behavior = service.Behavior; !sid.IsGlobalUnicast() || sid.Is4In6() {
			key.invalid = problemBadSID
		}
		break
	}
	return found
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
	for _, p := range in.peers {
		in.watchPeer(p)
	}
}

func (in *Instance) watch(hop *nextHop) {
	if hop.isTunnel() && hop.invalid == "" {
		hop.sidWatch = in.tracker.WatchSegment(hop.service.SID, hop)
	}
	switch {
	case !hop.address.IsValid() || isLinkLocal(hop.address): // a route of another VRF has none
	case hop.vrf != nil && !hop.isTunnel():
		hop.addressWatch = in.tracker.WatchNextHop(hop.vrf.config.Name, hop.address, hop)
	case hop.address.Is4():
		hop.addressWatch = in.tracker.WatchNextHop(defaultVRF, hop.address, hop)
	default:
		hop.addressWatch = in.tracker.WatchSegment(hop.address, hop)
	}
}

// cost is the IGP's to the SID, or else to the next hop. A lost router keeps its last, and so its rank.
func (hop *nextHop) cost() uint64 {
	if hop.isTunnel() {
		return hop.sidWatch.Metric()
	}
	return hop.addressWatch.Metric()
}

// through returns a plain next hop as the tables take it.
func (hop *nextHop) through() netip.Addr {
	if hop.link != "" {
		return routing.OnLink(hop.address, hop.link)
	}
	return hop.address
}

func (in *Instance) resolve(hop *nextHop) (r resolution) {
	switch {
	case hop.addressWatch.Own():
		return resolution{problem: problemOwn}
	case hop.invalid != "":
		return resolution{problem: hop.invalid}
	case hop.isTunnel() && !hop.sidWatch.Reachable():
		return resolution{problem: problemSID}
	case hop.addressWatch != nil && !hop.addressWatch.Reachable():
		return resolution{problem: problemNextHop}
	case hop.onLink && hop.addressWatch.Link() == "":
		return resolution{problem: problemOffLink}
	}
	r.byColor = in.policiesByColor(hop)
	for n := range len(hop.only) {
		if policy, up := in.steer(hop, binary.BigEndian.Uint32([]byte(hop.colors[4*n:][:4])), hop.only[n]); up {
			return resolution{policy: policy, byColor: r.byColor}
		}
	}
	return r
}

// steer finds the policy for one color: the configured one, the one made on demand, or one for the color alone.
func (in *Instance) steer(hop *nextHop, color uint32, only uint8) (policy model.Policy, up bool) {
	if policy, up = in.tables.ColoredPolicy(color, hop.address, hop.service); up {
		return policy, true
	}
	for _, d := range hop.demands {
		if d.color != color {
			continue
		} else if policy, up = in.tables.ColoredTunnel(d.name, hop.service); up {
			return policy, true
		}
	}
	if only == colorOnlyNull || only == colorOnlyAny {
		return in.tables.ColorOnlyPolicy(color, hop.address, only == colorOnlyAny, hop.service)
	}
	return policy, false
}

// Follow catches up with what has been written to the tables. It rewrites the tunnels at once,
// which moves the traffic of all their routes; the routes themselves are looked at by later Steps.
func (in *Instance) Follow() {
	if in.closed || in.tables == nil {
		return
	}
	in.followOwnRoutes()
	changes := in.tracker.Changes()
	var hops []*nextHop
	for _, watch := range changes.Reachability {
		switch owner := watch.Owner.(type) {
		case *nextHop:
			hops = append(hops, owner)
		case *peer:
			in.followPeer(owner)
		}
	}
	if in.reflects && in.vpn.contested > 0 && (len(hops) > 0 || changes.Metrics) {
		in.vpn.sweep()
		in.wake()
	}
	if changes.Colors {
		hops = append(hops, in.followColors()...)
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
		if in.reflects && hop.vrf == nil && (now.problem == problemOwn) != (hop.problem == problemOwn) {
			in.vpn.sweep()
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
		in.sweepVRFs(func(v *vrf) bool { return len(v.targets) > 0 })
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
	if r.policy.Name == "" && other.policy.Name == "" && r.byColor == nil && other.byColor == nil {
		return r.problem == other.problem // spares most routes the reflection
	}
	return reflect.DeepEqual(r, other)
}
