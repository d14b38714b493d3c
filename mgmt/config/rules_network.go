package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/model"
)

// hostCapture is the name under which replay writes the frames for the router itself.
const hostCapture = "host"

func checkInterface(c *checker, i *model.Interface) {
	if i.Name == hostCapture {
		c.fault(at("name"), "%q stands for the router's own stack in captures; choose another name", hostCapture)
	}
	switch {
	case i.Device == "" && i.Parent == "" && !i.IsBond():
		c.fault(place{}, "needs a device, or a parent and a vlan, or members")
	case i.Device != "" && i.Parent != "":
		c.fault(at("device"), "a VLAN interface uses its parent's device; remove device or parent")
	case i.Parent != "" && i.VLAN == 0:
		c.fault(at("vlan"), "is required with parent")
	case i.Parent == "" && i.VLAN != 0:
		c.fault(at("vlan"), "belongs on an interface of its own, with this one as its parent")
	}
	if i.Parent != "" && i.MAC != (model.MAC{}) {
		c.fault(at("mac"), "a VLAN interface has its parent's MAC; remove this one")
	} else if i.MAC[0]&1 != 0 {
		c.fault(at("mac"), "%s is a multicast address; the first byte must be even", i.MAC)
	}
	if kind, _, found := strings.Cut(i.Device, ":"); found && !slices.Contains(deviceKinds, kind) {
		if likely := closest(kind, deviceKinds); likely != "" {
			c.warn(at("device"), "is taken for raw DPDK devargs%s", didYouMean(likely+i.Device[len(kind):]))
		}
	}
	checkTags(c, i)
	checkBond(c, i)
	checkSpread(c, i)
	checkLinkTE(c, i)
	checkInterfaceFilters(c, i)
	checkMeters(c, i)
	checkHostServices(c, i)
	if i.ESIArgument != 0 && i.Bridge == "" && !c.report.explained(c.field(at("bridge"))) {
		c.fault(at("esi_argument"), "applies only to a member of a bridge")
	}
	if i.NeighborLimit != 0 && (!i.Routed() || i.Device == model.LoopbackDevice) {
		c.fault(at("neighbor_limit"), "applies only to a routed port or VLAN interface; a bridge has mac_limit")
	}
	if !i.Routed() {
		checkLayer2Interface(c, i)
	} else if i.MTU != 0 && i.MTU < minIPv6MTU {
		c.warn(at("mtu"), "%d is less than the %d bytes that IPv6 needs; larger IPv6 packets are dropped", i.MTU, minIPv6MTU)
	}
	for n, address := range i.Addresses {
		c.unicast(item("addresses", n, ""), address.Addr())
	}
	noRepeats(c, "addresses", "", i.Addresses, netip.Prefix.Addr)
}

// checkSpread leaves it to the forwarder to find out what a NIC can hash.
func checkSpread(c *checker, i *model.Interface) {
	kind, _, _ := strings.Cut(i.Device, ":")
	switch {
	case i.Spread == "":
	case !i.IsPort() && !i.IsBond():
		c.fault(at("spread"), "applies only to a port, not to a VLAN interface or a loopback")
	case i.Spread == model.SpreadNIC && slices.Contains(deviceKinds, kind):
		c.fault(at("spread"), "%s cannot hash the IPv6 flow label; use auto or software", kind)
	}
}

func checkLayer2Interface(c *checker, i *model.Interface) {
	const onlyRouted = "applies only to a routed interface, not to one with bridge or policy"
	if i.Bridge != "" && i.Policy != "" {
		c.fault(at("policy"), "an interface has a bridge or a policy, not both")
	}
	if i.Device == model.LoopbackDevice {
		c.fault(at("device"), "a loopback carries no frames, so it cannot have a bridge or a policy")
	}
	if i.VRF != "" {
		c.fault(at("vrf"), onlyRouted)
	}
	if len(i.Addresses) > 0 {
		c.fault(at("addresses"), onlyRouted)
	}
	warnOfFrameSize(c, i)
}

func interfaceLinks(i *model.Interface, emit emitLinks) {
	linkTELinks(i, emit)
	vrrpLinks(i, emit)
	filterLinks(i, emit)
	bondLinks(i, emit)
	if i.Parent != "" {
		emit(link{subject: anInterface, name: i.Parent, demand: carriesVLAN, number: uint32(i.MTU)}, at("parent"))
		tags := uint32(i.InnerVLAN)<<16 | uint32(i.VLAN)
		emit(link{subject: aClaim, name: i.Parent, demand: oneVLAN, number: tags}, at("vlan"))
	} else if i.IsPort() && i.Device != "" {
		emit(needs(aClaim, i.Device, oneDevice), at("device"))
		emit(needs(aClaim, "", aPort), at("device"))
	}
	if i.VRF != "" {
		emit(needs(aVRF, i.VRF, exists), at("vrf"))
	}
	if i.Bridge != "" {
		emit(needs(aBridge, i.Bridge, exists), at("bridge"))
		emit(needs(aClaim, i.Bridge, aBridgePort), at("bridge"))
	}
	if i.Policy != "" {
		emit(needs(aPolicy, i.Policy, steersFrames), at("policy"))
	}
}

func checkBridge(c *checker, b *model.Bridge) {
	for n, peer := range b.Peers {
		c.unicastIPv6(item("peers", n, "source"), peer.Source)
	}
	noRepeats(c, "peers", "source", b.Peers, func(p model.Peer) netip.Addr { return p.Source })
}

func bridgeLinks(b *model.Bridge, emit emitLinks) {
	for n, peer := range b.Peers {
		emit(needs(aPolicy, peer.Unicast, steersFrames), item("peers", n, "unicast"))
		emit(needs(aPolicy, peer.Flood, steersFrames), item("peers", n, "flood"))
		emit(needs(aClaim, b.Name, aBridgePort), item("peers", n, ""))
		emit(needs(aClaim, "", aPeer), item("peers", n, ""))
	}
}

func checkNeighbor(c *checker, n *model.Neighbor) { c.unicast(at("address"), n.Address) }

func neighborLinks(n *model.Neighbor, emit emitLinks) {
	emit(needs(anInterface, n.Interface, reachesHops), at("interface"))
}

func checkRoute(c *checker, r *model.Route) {
	c.network(at("prefix"), r.Prefix)
	targets := 0
	for _, given := range [...]bool{len(r.Via) > 0, r.Policy != "", r.Blackhole} {
		if given {
			targets++
		}
	}
	if targets != 1 {
		c.fault(place{}, "needs exactly one of via, policy and blackhole")
	}
	checkNextHops(c, r.Via)
}

func routeLinks(r *model.Route, emit emitLinks) {
	if r.VRF != model.DefaultVRF {
		emit(needs(aVRF, r.VRF, exists), at("vrf"))
	}
	nextHopLinks(r.Via, emit)
	if r.Policy != "" && r.Prefix.Addr().Is4() {
		emit(needs(aPolicy, r.Policy, steersIPv4), at("policy"))
	} else if r.Policy != "" {
		emit(needs(aPolicy, r.Policy, steersIPv6), at("policy"))
	}
}

func checkNextHops(c *checker, via []model.NextHop) {
	for n, hop := range via {
		c.unicast(item("via", n, "address"), hop.Address)
	}
	noRepeats(c, "via", "address", via, func(hop model.NextHop) model.NextHop {
		hop.Weight, hop.BFD = 0, nil
		return hop
	})
}

func nextHopLinks(via []model.NextHop, emit emitLinks) {
	for n, hop := range via {
		emit(needs(anInterface, hop.Interface, reachesHops), item("via", n, "interface"))
		sessionLinks(&hop, n, emit)
	}
}

// noRepeats refuses a list in which two items have the same key.
func noRepeats[T any, K comparable](c *checker, name, inner string, items []T, key func(T) K) {
	if len(items) < 2 {
		return
	}
	first := make(map[K]int, len(items))
	for n := range slices.Backward(items) {
		first[key(items[n])] = n
	}
	for n := range items {
		if earlier := first[key(items[n])]; earlier != n {
			c.fault(item(name, n, inner), "repeats %s[%d]", name, earlier)
		}
	}
}

func (c *checker) unicast(p place, address netip.Addr) {
	if address.IsUnspecified() || address.IsMulticast() || address == netip.AddrFrom4([4]byte{255, 255, 255, 255}) {
		c.fault(p, "%s is not a unicast address", address)
	}
}

func (c *checker) unicastIPv6(p place, address netip.Addr) {
	if address.Is4() {
		c.fault(p, "%s is not an IPv6 address", address)
	} else {
		c.unicast(p, address)
	}
}

func (c *checker) network(p place, prefix netip.Prefix) {
	if err := hostBits(prefix); err != nil {
		c.fault(p, "%s %v", prefix, err)
	}
}

func (c *checker) networkIPv6(p place, prefix netip.Prefix) {
	if prefix.Addr().Is4() || prefix.Addr().IsMulticast() {
		c.fault(p, "%s is not an IPv6 unicast prefix", prefix)
	} else {
		c.network(p, prefix)
	}
}

func hostBits(prefix netip.Prefix) error {
	if masked := prefix.Masked(); prefix.IsValid() && masked != prefix {
		return fmt.Errorf("has host bits set; did you mean %s?", masked)
	}
	return nil
}
