package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"segue/headend"
	"segue/internal/formats/srhmac"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// reference works out a world's dump in the slow and obvious way.
type reference struct {
	world
	candidates []candidate // from the most preferred
	alternates map[*Backup]candidate
}

// candidate is a route of any source. At most one of route, sid and text is set.
type candidate struct {
	vrf    string
	prefix netip.Prefix
	route  Route
	source Source
	link   string // of a connected subnet
	sid    model.SID
	text   string
}

func newReference(w world) *reference {
	r := &reference{world: w, alternates: map[*Backup]candidate{}}
	add := func(vrf string, p netip.Prefix, text string) {
		r.candidates = append(r.candidates, candidate{vrf: vrf, prefix: p.Masked(), text: text})
	}
	for p, s := range w.sids {
		r.candidates = append(r.candidates, candidate{vrf: model.DefaultVRF, prefix: p, sid: s})
	}
	add(model.DefaultVRF, netip.PrefixFrom(w.srv6.Source, 128), "local")
	for _, connected := range []bool{false, true} {
		for _, name := range sortedKeys(w.interfaces) {
			i := w.interfaces[name]
			for _, p := range i.Addresses {
				switch {
				case prefix("fe80::/10").Contains(p.Addr()):
				case !connected:
					add(i.VRF, netip.PrefixFrom(p.Addr(), p.Addr().BitLen()), "local")
				case r.wire(name).Down:
				case i.Device == model.LoopbackDevice:
					add(i.VRF, p, "blackhole")
				default:
					add(i.VRF, p, line("connected", name))
					r.candidates[len(r.candidates)-1].link = name
					if p.Addr().Is4() && p.Bits() < 31 {
						last := p.Addr().As4()
						for bit := p.Bits(); bit < 32; bit++ {
							last[bit/8] |= 0x80 >> (bit % 8)
						}
						add(i.VRF, netip.PrefixFrom(netip.AddrFrom4(last), 32), "blackhole")
					}
				}
			}
		}
	}
	for _, l := range w.locators {
		for _, p := range append([]netip.Prefix{l.Prefix}, l.LocalRanges...) {
			add(model.DefaultVRF, p, "locator")
		}
	}
	for key, route := range w.routes {
		r.candidates = append(r.candidates, candidate{vrf: key.VRF, prefix: key.Prefix, route: Route{Route: route}})
	}
	for _, source := range []Source{SourceOSPF, SourceIBGP} {
		for key, route := range w.learned[source] {
			r.candidates = append(r.candidates, candidate{vrf: key.VRF, prefix: key.Prefix, route: route, source: source})
		}
	}
	return r
}

func (r *reference) match(vrf string, a netip.Addr) candidate {
	return r.matchIn(scopeInstalled, vrf, a)
}

func (r *reference) matchIn(s scope, vrf string, a netip.Addr) (best candidate) {
	for _, c := range r.candidates {
		counts := s == scopeInstalled
		if c.source != SourceIBGP {
			counts = len(c.route.Via) == 0 || r.hasLink(c.route)
		}
		if counts && c.vrf == vrf && c.prefix.Contains(a) && c.prefix.Bits() > best.prefix.Bits() {
			best = c
		}
	}
	return best
}

func (r *reference) hasLink(route Route) bool {
	return slices.ContainsFunc(route.Via, r.hopIsUp) || route.Backup != nil && slices.ContainsFunc(route.Backup.Via, r.hopIsUp)
}

// flattened gives a route with Through the next hops, backup or policy that it comes to.
func (r *reference) flattened(route Route) Route {
	for _, address := range route.Through {
		c := r.matchIn(scopeDirect, route.VRF, address)
		hops := slices.Clone(c.route.Via)
		if c.link != "" {
			hops = []model.NextHop{{Interface: c.link, Address: address}}
		}
		if c.route.Policy != "" && route.Via == nil {
			route.Policy = c.route.Policy
			break
		}
		for _, hop := range hops {
			if len(hops) == 1 && c.route.Backup == nil {
				hop.Weight = 1
			}
			if !slices.ContainsFunc(route.Via, func(o model.NextHop) bool { return o.Interface == hop.Interface && o.Address == hop.Address }) {
				route.Via = append(route.Via, hop)
			}
		}
		route.Backup = cmp.Or(route.Backup, c.route.Backup)
	}
	if address := route.Alternate.Through; address.IsValid() && route.Backup == nil && route.Policy == "" {
		route = r.withAlternate(route, address, r.matchIn(scopeDirect, route.VRF, address))
	}
	return route
}

func (r *reference) withAlternate(route Route, address netip.Addr, c candidate) Route {
	route.Backup = &Backup{Via: slices.Concat(c.route.Via, cmp.Or(c.route.Backup, &Backup{}).Via)}
	switch {
	case c.link != "":
		route.Backup.Via = []model.NextHop{{Interface: c.link, Address: address}}
	case c.route.Policy != "" && !slices.ContainsFunc(route.Via, r.hopIsUp):
		route.Policy = c.route.Policy
	case c.route.Policy != "" || len(c.route.Via) > 0:
		r.alternates[route.Backup] = c
	default:
		route.Backup = nil
	}
	return route
}

// reachable is what a watch should say.
func (r *reference) reachable(s scope, address netip.Addr) (bool, uint64) {
	c := r.matchIn(s, model.DefaultVRF, address)
	c.route = r.flattened(c.route)
	switch {
	case c.source == SourceIBGP && c.prefix.Bits() == 0, s == scopeDirect && (c.sid.SID.IsValid() || c.text == "local"):
		return false, 0
	case c.route.Policy != "":
		return len(r.active(r.policies[c.route.Policy])) > 0, c.route.Metric
	}
	return r.direct(c), c.route.Metric
}

func (r *reference) wire(name string) fib.Interface {
	i := r.interfaces[name]
	device := r.interfaces[cmp.Or(i.Parent, name)]
	p, isPort := r.ports[device.Name]
	return fib.Interface{
		MAC: fib.MACOf(cmp.Or(device.MAC, p.MAC)), Port: uint16(p.Number), VLAN: i.VLAN, MTU: cmp.Or(i.MTU, device.MTU),
		Down: !i.Enabled || !device.Enabled || isPort && !p.Up,
	}
}

func (r *reference) mac(key model.NeighborKey) model.MAC {
	return cmp.Or(r.neighbors[key].MAC, r.resolved[key])
}

func (r *reference) adjacency(name string, address netip.Addr) string {
	wire, neighbor := r.wire(name), uint64(0)
	if mac := r.mac(model.NeighborKey{Interface: name, Address: address}); mac != (model.MAC{}) && !wire.Down {
		neighbor = uint64(fib.MACOf(mac)) | uint64(wire.MTU)<<48
	}
	return line(name, address, neighbor, uint64(wire.MAC)|uint64(wire.Port)<<48, wire.VLAN)
}

// inLowestTerms gives each text its weight, divided by what all weights have in common.
func inLowestTerms(texts []string, weights []int) []string {
	divisor := 4
	for slices.ContainsFunc(weights, func(w int) bool { return w%divisor != 0 }) {
		divisor--
	}
	counts := map[string]int{}
	for i, text := range texts {
		counts[text] += weights[i] / divisor
	}
	return weighted(counts)
}

func (r *reference) hopIsUp(hop model.NextHop) bool { return !r.wire(hop.Interface).Down }

func (r *reference) nextHops(hops []model.NextHop, backup *Backup, latched bool) string {
	if len(hops) == 1 && backup == nil {
		return r.adjacency(hops[0].Interface, hops[0].Address)
	}
	return r.group(hops, backup, latched)
}

func (r *reference) group(hops []model.NextHop, backup *Backup, latched bool) string {
	armed := func(hop model.NextHop) bool {
		return r.hopIsUp(hop) && (!latched || !r.disarmed[cmp.Or(r.interfaces[hop.Interface].Parent, hop.Interface)])
	}
	hasOther := slices.ContainsFunc(hops, armed) || r.hasLink(Route{Backup: backup})
	var texts []string
	var weights []int
	for _, hop := range hops {
		if armed(hop) || !hasOther && r.hopIsUp(hop) {
			texts, weights = append(texts, r.adjacency(hop.Interface, hop.Address)), append(weights, int(hop.Weight))
		}
	}
	return line("group", inLowestTerms(texts, weights), r.backup(backup))
}

func (r *reference) backup(b *Backup) string {
	if b == nil {
		return ""
	}
	if c, found := r.alternates[b]; found {
		return r.describe(c)
	}
	via := r.nextHops(b.Via, nil, true)
	if len(b.Segments) == 0 {
		return via
	}
	paths := []string{}
	if r.srv6.Source.IsValid() {
		spec := headend.Spec{Headend: srv6.HEncapsRed, Source: r.srv6.Source, HopLimit: r.srv6.HopLimit, Segments: b.Segments}
		paths = []string{line(builtText(spec), "by", via, "× 1")}
	}
	return line("policy backup", paths, "[]")
}

func builtText(spec headend.Spec) string {
	var memory struct {
		path   fib.Path
		header [256]byte
	}
	headend.Build(spec).Store(&memory.path)
	return pathText(&memory.path)
}

func (r *reference) firstRoute(p model.Policy, path model.Path) candidate {
	c := r.match(model.DefaultVRF, must(headend.Compress(path.Segments, p.Compress))[0])
	c.route = r.flattened(c.route)
	return c
}

func (r *reference) direct(c candidate) bool {
	return c.sid.SID.IsValid() || c.text != "" && c.text != "blackhole" && c.text != "locator" || r.hasLink(c.route)
}

// outranked reports whether a path of higher preference is usable directly.
func (r *reference) outranked(p model.Policy, path model.Path) bool {
	return slices.ContainsFunc(p.Paths, func(other model.Path) bool {
		return other.Preference > path.Preference && r.direct(r.firstRoute(p, other))
	})
}

func (r *reference) reaches(from, to string, depth int) bool {
	p := r.policies[from]
	return from == to || depth > 0 && slices.ContainsFunc(p.Paths, func(path model.Path) bool {
		next := r.firstRoute(p, path).route.Policy
		return next != "" && !r.outranked(p, path) && r.reaches(next, to, depth-1)
	})
}

func (r *reference) usable(p model.Policy, path model.Path) bool {
	c := r.firstRoute(p, path)
	if through := c.route.Policy; through != "" {
		return !r.reaches(through, p.Name, len(r.policies)) && len(r.active(r.policies[through])) > 0
	}
	return r.direct(c)
}

func (r *reference) active(p model.Policy) []model.Path {
	return bestPaths(p, func(path model.Path) bool { return r.usable(p, path) })
}

func (r *reference) standby(p model.Policy) []model.Path {
	active := r.active(p)
	return bestPaths(p, func(path model.Path) bool {
		return len(active) > 0 && path.Preference < active[0].Preference && r.direct(r.firstRoute(p, path))
	})
}

func bestPaths(p model.Policy, usable func(model.Path) bool) (paths []model.Path) {
	for preference := 2; preference >= 0 && len(paths) == 0; preference-- {
		for _, path := range p.Paths {
			if int(path.Preference) == preference && usable(path) {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

func (r *reference) keys() (keys []fib.HMACKey) {
	for _, key := range r.srv6.HMACKeys {
		keys = append(keys, srhmac.NewKey(key.ID, key.Secret.Reveal()))
	}
	return keys
}

func (r *reference) policy(name string, kind srv6.Headend) string {
	if name == "" {
		return ""
	}
	p := r.policies[name]
	own, _ := srv6.ParseHeadend(p.Headend)
	spec := headend.Spec{Headend: cmp.Or(kind, own), Source: r.srv6.Source, HopLimit: r.srv6.HopLimit, MTU: p.MTU}
	if p.HMACKey != 0 && !spec.Headend.Inserts() {
		spec.HMACKey = &r.keys()[0]
	}
	describe := func(paths []model.Path) []string {
		var texts []string
		var weights []int
		for _, path := range paths {
			spec.Segments = must(headend.Compress(path.Segments, p.Compress))
			texts, weights = append(texts, builtText(spec)), append(weights, int(path.Weight))
		}
		return inLowestTerms(texts, weights)
	}
	return line("policy", name, describe(r.active(p)), describe(r.standby(p)))
}

func (r *reference) describeSID(s model.SID) string {
	behavior, flavors := s.Kind()
	record := fib.NewSID(s.SID, behavior, flavors, s.BlockLength(slices.Collect(maps.Values(r.locators))))
	kind, _ := behavior.Headend()
	vrf, next := cmp.Or(s.VRF, model.DefaultVRF), r.policy(s.Policy, kind)
	if len(s.Via) > 0 {
		vrf, next = r.interfaces[s.Via[0].Interface].VRF, r.nextHops(s.Via, nil, false)
	}
	var words []string
	for _, row := range s.VLANs {
		words = append(words, line(row.VLAN, row.Interface))
	}
	slices.Sort(words)
	for _, label := range s.Labels {
		words = append(words, line(label))
	}
	return line(s.SID, sidText(&record), vrf, next, s.Interface+s.Bridge, words)
}

func (r *reference) describe(c candidate) string {
	switch {
	case c.sid.SID.IsValid():
		return r.describeSID(c.sid)
	case c.route.Through != nil:
		route := r.flattened(c.route)
		if route.Policy != "" {
			return line("group []", r.policy(route.Policy, 0))
		}
		return r.group(route.Via, route.Backup, true)
	case c.route.Blackhole:
		return "blackhole"
	case c.route.Policy != "":
		return r.policy(c.route.Policy, 0)
	case len(c.route.Via) > 0:
		return r.nextHops(c.route.Via, c.route.Backup, c.source.isProtocol())
	}
	return c.text
}

func sourcesOf(addresses []netip.Prefix) (s fib.Sources) {
	for _, p := range addresses {
		if a := p.Addr(); a.Is4() && a.IsGlobalUnicast() && s.V4 == [4]byte{} {
			s.V4 = a.As4()
		} else if a.Is6() && a.IsGlobalUnicast() && s.V6 == [16]byte{} {
			s.V6 = a.As16()
		}
	}
	return s
}

func (r *reference) vrfSources(vrf string) fib.Sources {
	var loopbacks, others []netip.Prefix
	for _, name := range sortedKeys(r.interfaces) {
		if i := r.interfaces[name]; i.VRF == vrf && i.Device == model.LoopbackDevice {
			loopbacks = append(loopbacks, i.Addresses...)
		} else if i.VRF == vrf {
			others = append(others, i.Addresses...)
		}
	}
	if vrf == model.DefaultVRF {
		others = append(others, netip.PrefixFrom(r.srv6.Source, 128))
	}
	return sourcesOf(append(loopbacks, others...))
}

func (r *reference) dump() []string {
	var lines []string
	add := func(words ...any) { lines = append(lines, line(words...)) }
	accepts := func(name string) bool { return slices.Contains(r.srv6.UpperLayer, name) }
	add("settings", r.limits, accepts("tcp"), accepts("udp"), accepts("icmpv6"), len(r.srv6.TrustedSources) > 0, r.keys())
	for _, probe := range probes {
		inBlock := slices.ContainsFunc(slices.Collect(maps.Values(r.locators)), func(l model.Locator) bool { return l.Block().Contains(probe) })
		if probe.Is6() {
			add("domain", probe, inBlock, inBlock || slices.ContainsFunc(r.srv6.TrustedSources, func(p netip.Prefix) bool { return p.Contains(probe) }))
		}
	}
	for _, vrf := range append(sortedKeys(r.vrfs), model.DefaultVRF) {
		add("vrf", vrf, vrf, r.vrfSources(vrf))
		for _, probe := range probes {
			add("route", vrf, probe, r.describe(r.match(vrf, probe)))
		}
	}
	for name, i := range r.interfaces {
		if r.hasWire(name) {
			r.dumpInterface(i, add)
		}
	}
	for name, b := range r.bridges {
		add("bridge", name, name, b.Ageing, b.MACLimit, len(b.Peers))
		for _, p := range b.Peers {
			add("peer", name+"/"+p.Source.String(), p.Source, name, true, r.policy(p.Unicast, 0), r.policy(p.Flood, 0))
		}
	}
	for _, c := range r.candidates {
		route := r.flattened(c.route)
		for _, hop := range slices.Concat(route.Via, cmp.Or(route.Backup, &Backup{}).Via, c.sid.Via) {
			if key := (model.NeighborKey{Interface: hop.Interface, Address: hop.Address}); r.neighbors[key].Interface == "" {
				add("next hop", key)
			}
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

func (r *reference) dumpInterface(i model.Interface, add func(...any)) {
	wire := r.wire(i.Name)
	add("interface", i.Name, i.Name, wire.MAC, wire.Port, wire.VLAN, wire.MTU, wire.Down,
		i.External, i.RequireHMAC, i.Bridge != "", i.Policy != "", true, wire.VLAN,
		i.VRF, i.Bridge, r.policy(i.Policy, 0), sourcesOf(i.Addresses))
	if i.Parent == "" {
		add("port", wire.Port, i.Name, true)
	} else {
		add("vlan", i.Parent, i.VLAN, i.Name)
	}
	if i.Bridge != "" {
		add("member", i.Bridge, i.Name, i.ESIArgument)
	}
	for _, address := range someNeighbors {
		if r.mac(model.NeighborKey{Interface: i.Name, Address: address}) != (model.MAC{}) {
			add("neighbor", i.Name, address, r.adjacency(i.Name, address))
		}
	}
}
