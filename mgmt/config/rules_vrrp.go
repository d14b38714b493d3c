package config

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/vrrp"
	"segue/internal/model"
)

func init() {
	unordered("Interface.VRRP", "VirtualRouter.Track")
	orderMatters["VirtualRouter.Addresses"] = true
}

// servesHosts reports whether an interface can, and if not refuses the field that asks for it.
func (c *checker) servesHosts(i *model.Interface, field string) bool {
	can := i.Routed() && i.Device != model.LoopbackDevice
	if !can {
		c.fault(at(field), "applies only to a routed port or VLAN interface")
	}
	return can
}

func checkVRRP(c *checker, i *model.Interface) {
	if len(i.VRRP) == 0 || !c.servesHosts(i, "vrrp") {
		return
	}
	noRepeats(c, "vrrp", "id", i.VRRP, func(v model.VirtualRouter) vrrp.ID { return v.Key() })
	users := map[netip.Addr]int{}
	for n := range i.VRRP {
		v := &i.VRRP[n]
		if len(v.Addresses) == 0 {
			c.fault(item("vrrp", n, "addresses"), "needs at least one address")
			continue
		}
		for m, address := range v.Addresses {
			p := item("vrrp", n, fmt.Sprintf("addresses[%d]", m))
			if earlier, used := users[address]; used {
				c.fault(p, "%s is already an address of vrrp[%d]", address, earlier)
			} else if address.IsValid() {
				users[address] = n
				checkVirtualAddress(c, p, i, v, address)
			}
		}
		checkVirtualRouter(c, n, i, v)
	}
}

func checkVirtualAddress(c *checker, p place, i *model.Interface, v *model.VirtualRouter, address netip.Addr) {
	linkLocal := address.Is6() && address.IsLinkLocalUnicast()
	switch owner := v.Priority == vrrp.Owner; {
	case address.Is4() != v.Addresses[0].Is4():
		c.fault(p, "a virtual router has one family; give %s an entry of its own, which may have the same id", address)
	case !address.IsGlobalUnicast() && !address.IsLinkLocalUnicast():
		c.fault(p, "%s is not a unicast address", address)
	case linkLocal && !v.Addresses[0].IsLinkLocalUnicast():
		c.fault(p, "the link-local address must come first")
	case i.HasAddress(address) && !owner:
		c.fault(p, "%s is the interface's own, which needs priority 255; or choose another address", address)
	case !i.HasAddress(address) && owner && !linkLocal:
		c.fault(p, "priority 255 is for the owner, and %s is not among the interface's addresses", address)
	case !linkLocal && !slices.ContainsFunc(i.Addresses, func(own netip.Prefix) bool { return own.Contains(address) }):
		c.warn(p, "%s is in none of the interface's subnets", address)
	}
}

func checkVirtualRouter(c *checker, n int, i *model.Interface, v *model.VirtualRouter) {
	if v.Addresses[0].Is4() && !i.FirstIPv4().IsValid() {
		c.fault(item("vrrp", n, "addresses"), "the interface needs an IPv4 address of its own, to advertise from")
	}
	if v.IntervalMS%10 != 0 {
		c.fault(item("vrrp", n, "interval_ms"), "must be a multiple of 10, as VRRP counts hundredths of a second")
	}
	if v.Checksum != "" && v.Key().IsIPv6() {
		c.fault(item("vrrp", n, "checksum"), "applies only to IPv4")
	}
	if len(v.Track) > 0 && v.Priority == vrrp.Owner {
		c.fault(item("vrrp", n, "track"), "the owner's priority cannot fall; use an address that no router owns")
	}
	for m, tracked := range v.Track {
		field := fmt.Sprintf("track[%d]", m)
		switch {
		case (tracked.Interface != "") == tracked.Destination.IsValid():
			c.fault(item("vrrp", n, field), "needs exactly one of interface and destination")
		case tracked.Destination.IsValid():
			c.unicast(item("vrrp", n, field+".destination"), tracked.Destination)
		case tracked.VRF != "":
			c.fault(item("vrrp", n, field+".vrf"), "applies only with destination")
		}
	}
}

func vrrpLinks(i *model.Interface, emit emitLinks) {
	for n := range i.VRRP {
		emit(needs(aClaim, "", aVirtualRouter), item("vrrp", n, ""))
		for m, tracked := range i.VRRP[n].Track {
			if tracked.Interface != "" {
				p := item("vrrp", n, fmt.Sprintf("track[%d].interface", m))
				emit(needs(anInterface, tracked.Interface, carriesFrames), p)
			}
			if tracked.VRF != "" {
				emit(needs(aVRF, tracked.VRF, exists), item("vrrp", n, fmt.Sprintf("track[%d].vrf", m)))
			}
		}
	}
}
