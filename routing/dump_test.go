package routing

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// A dump is all that an lcore can find from the root, as sorted lines with names in place of slots and offsets.

func line(words ...any) string { return strings.TrimSuffix(fmt.Sprintln(words...), "\n") }

// weighted lists how often each thing stands in a choice.
func weighted(counts map[string]int) (text []string) {
	for thing, count := range counts {
		text = append(text, line(thing, "×", count))
	}
	slices.Sort(text)
	return text
}

func choices[T any](r *router, choice *fib.Choice[T]) []fib.Ref[T] {
	options := choice.Load()
	if options.Count == 1 {
		return []fib.Ref[T]{fib.Ref[T](options.Ref)}
	}
	return fib.List[fib.Ref[T]](options).In(r.base)
}

func pathText(p *fib.Path) string { return fmt.Sprintf("%v %d %x", p.Headend, p.MTU, p.Header()) }

func sidText(s *fib.SID) string {
	return line(s.Behavior, s.Flavors, s.Argument, s.Block, s.BlockBits, s.CSIDBits)
}

func (r *router) nameOf(slot fib.Slot) string {
	class, name := r.Name(slot)
	if slot != 0 && class == "" {
		return "a slot without an owner"
	}
	return name
}

func (r *router) vrfName(ref fib.Ref[fib.VRF]) string {
	if ref == 0 {
		return ""
	}
	return r.nameOf(ref.In(r.base).Slot)
}

func (r *router) describePolicy(ref fib.Ref[fib.Policy]) string {
	if ref == 0 {
		return ""
	}
	return r.describe(fib.NewTarget(fib.KindPolicy, hugepages.Ref(ref)))
}

func (r *router) describePaths(choice *fib.Choice[fib.Path]) []string {
	counts := map[string]int{}
	for _, ref := range choices(r, choice) {
		path := ref.In(r.base)
		text, via := pathText(path), fib.Target(path.Via.Load())
		route := r.lookup(r.root.DefaultVRF, netip.AddrFrom16([16]byte(path.Header()[24:])))
		if path.Pinned {
			text = line(text, "by", r.describe(via))
		} else if !slices.Equal(r.outcomes(via), r.outcomes(route)) {
			text += " with a stale Via"
		}
		counts[text]++
	}
	return weighted(counts)
}

// outcomes lists where a target's packets go, and then its backup, so that a mirror equals its original.
func (r *router) outcomes(target fib.Target) (all []fib.Target) {
	if target.Kind() != fib.KindGroup {
		return []fib.Target{target}
	}
	group := target.Group().In(r.base)
	for _, member := range choices(r, &group.Members) {
		all = append(all, member.Target(fib.KindAdjacency))
	}
	if backup := group.Backup.Load(); backup != 0 {
		all = append(all, fib.Target(backup))
	}
	return all
}

func (r *router) describe(target fib.Target) string {
	counts := map[string]int{}
	switch target.Kind() {
	case fib.KindAdjacency:
		a := target.Adjacency().In(r.base)
		return line(r.nameOf(a.Interface), netip.AddrFrom16(a.Address).Unmap(), a.Neighbor.Load(), a.Own.Load(), a.Egress.Load().Tag()&0xfff)
	case fib.KindGroup:
		for _, ref := range choices(r, &target.Group().In(r.base).Members) {
			counts[r.describe(fib.NewTarget(fib.KindAdjacency, hugepages.Ref(ref)))]++
		}
		return line("group", weighted(counts), r.describe(fib.Target(target.Group().In(r.base).Backup.Load())))
	case fib.KindPolicy:
		p := target.Policy().In(r.base)
		name, _, _ := strings.Cut(r.nameOf(p.Slot), "~")
		return line("policy", name, r.describePaths(&p.Paths), r.describePaths(&p.Standby))
	case fib.KindSID:
		s := target.SID().In(r.base)
		var words []string
		for _, word := range s.Words.In(r.base) {
			if word >= 10<<16 {
				words = append(words, line(word>>16, r.nameOf(fib.Slot(uint16(word)))))
			} else {
				words = append(words, line(word))
			}
		}
		return line(r.nameOf(s.Slot), sidText(s), r.vrfName(s.VRF), r.describe(s.Next), r.nameOf(s.Layer2), words)
	case fib.KindConnected:
		return line("connected", r.nameOf(target.Interface()))
	}
	return map[fib.Target]string{
		0: "", fib.Target(fib.KindLocal): "local", fib.Target(fib.KindBlackhole): "blackhole", fib.Target(fib.KindLocator): "locator",
	}[target]
}

func (r *router) dump() []string {
	var lines []string
	add := func(words ...any) { lines = append(lines, line(words...)) }
	root, base := r.root, r.base

	settings := root.Settings.Load().In(base)
	add("settings", settings.Limits, settings.UpperLayer[6], settings.UpperLayer[17], settings.UpperLayer[58],
		settings.Features == fib.CheckSource, settings.HMACKeys.In(base))
	for _, probe := range probes {
		if probe.Is6() {
			add("domain", probe, r.lookupIn(nil, &root.Blocks, probe) != 0, r.lookupIn(nil, &root.Trusted, probe) != 0)
			closed := r.lookupIn(nil, &root.Blocks, probe) != 0 || r.lookup(root.DefaultVRF, probe).Kind() == fib.KindSID
			if screen := root.Domain.Load(); closed && screen != 0 && !screens(screen.In(base), probe) {
				add("the edge filter's screen lacks", probe)
			}
			if few := root.FewTrusted.Load(); few != 0 && screens(few.In(base), probe) != (r.lookupIn(nil, &root.Trusted, probe) != 0) {
				add("the screen of trusted sources is wrong about", probe)
			}
		}
	}
	for n := range fib.Slot(fewSlots) {
		if ref := root.VRF(fib.FirstVRF + n); ref != 0 {
			add("vrf", r.nameOf(fib.FirstVRF+n), r.vrfName(ref), *ref.In(base).Sources.Load().In(base))
			for _, probe := range probes {
				add("route", r.vrfName(ref), probe, r.describe(r.lookup(ref, probe)))
			}
		}
		if ref := root.Interface(fib.FirstInterface + n); ref != 0 {
			r.dumpInterface(fib.FirstInterface+n, ref.In(base), add)
		}
		if ref := root.Bridge(fib.FirstBridge + n); ref != 0 {
			b := ref.In(base)
			add("bridge", r.nameOf(fib.FirstBridge+n), r.nameOf(b.Slot), b.Ageing, b.MACLimit, len(b.Peers.In(base)))
			for _, m := range b.Members.In(base) {
				add("member", r.nameOf(b.Slot), r.nameOf(m.Interface), m.ESIArgument)
			}
		}
		if ref := root.Peer(fib.FirstPeer + n); ref != 0 {
			p := ref.In(base)
			listed := slices.Contains(root.Bridge(p.Bridge).In(base).Peers.In(base), ref)
			add("peer", r.nameOf(p.Slot), netip.AddrFrom16(p.Source), r.nameOf(p.Bridge), listed, r.describePolicy(p.Unicast), r.describePolicy(p.Flood))
		}
	}
	for n := range model.MaxPorts {
		if ref := root.Ports[n].Load(); ref != 0 {
			add("port", n, r.nameOf(ref.In(base).Slot), ref == root.Interface(ref.In(base).Slot))
		}
	}
	for _, key := range r.NextHops() {
		add("next hop", key)
	}
	slices.Sort(lines)
	return lines
}

// fewSlots is more than the tests use of any class.
const fewSlots = 64

func (r *router) dumpInterface(slot fib.Slot, i *fib.Interface, add func(...any)) {
	name := r.nameOf(slot)
	add("interface", name, r.nameOf(i.Slot), i.MAC, i.Port, i.VLAN, i.MTU, i.Down,
		i.Features&fib.EdgeFilter != 0, i.Features&fib.RequireHMAC != 0, i.Features&fib.Bridged != 0, i.Features&fib.Wired != 0,
		i.Features&fib.HasVLANs != 0 == (i.VLANs != 0), i.Egress.Tag()&0xfff,
		r.vrfName(i.VRF), r.nameOf(i.Bridge), r.describePolicy(i.Policy), i.Sources)
	neighbors := i.Neighbors.In(r.base)
	for _, address := range someNeighbors {
		if target := r.lookupIn(&neighbors.V4, &neighbors.V6, address); target != 0 {
			add("neighbor", name, address, r.describe(target))
		}
	}
	for vlan := 0; i.VLANs != 0 && vlan < 8; vlan++ {
		if child := i.VLANs.In(r.base)[vlan].Load(); child != 0 {
			add("vlan", name, vlan, r.nameOf(fib.Slot(child)))
		}
	}
}

// differences returns the lines that only one of two dumps has, or nothing.
func differences(got, want []string) string {
	if slices.Equal(got, want) {
		return ""
	}
	text := fmt.Sprintf("%d lines, want %d\n", len(got), len(want))
	for label, pair := range map[string][2][]string{"got ": {got, want}, "want": {want, got}} {
		for _, l := range pair[0] {
			if !slices.Contains(pair[1], l) {
				text += line(label, l) + "\n"
			}
		}
	}
	return text
}
