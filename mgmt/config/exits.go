package config

import (
	"math/bits"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

// exits returns the interfaces by which the configuration sends an IPv6 address of the default VRF.
func (c *checker) exits(address netip.Addr) (names []string) {
	if c.subnets == nil {
		c.subnets = subnetsOf(c.next)
	}
	name, length := c.subnets.longest(address)
	if route := c.next.longestRoute(address); route != nil && route.Prefix.Bits() > length {
		for _, hop := range route.Via {
			names = append(names, hop.Interface)
		}
	} else if name != "" {
		names = []string{name}
	}
	return names
}

// subnets holds the default VRF's, each with the first interface that has it.
type subnets struct {
	interfaces map[netip.Prefix]string
	lengths    []int // rising
}

func subnetsOf(s *State) *subnets {
	all := &subnets{interfaces: map[netip.Prefix]string{}}
	for i := range s.interfaces.all() {
		for _, prefix := range i.Addresses {
			if i.VRF == model.DefaultVRF && all.interfaces[prefix.Masked()] == "" {
				all.interfaces[prefix.Masked()] = i.Name
				all.lengths = append(all.lengths, prefix.Bits())
			}
		}
	}
	slices.Sort(all.lengths)
	all.lengths = slices.Compact(all.lengths)
	return all
}

// longest returns no name and -1 if no subnet holds the address.
func (s *subnets) longest(address netip.Addr) (name string, length int) {
	for _, length := range slices.Backward(s.lengths) {
		if name := s.interfaces[netip.PrefixFrom(address, length).Masked()]; name != "" {
			return name, length
		}
	}
	return "", -1
}

// longestRoute returns the default VRF's static route to an IPv6 address, or nil. Routes are in the
// order of their prefixes, so the one before the address holds it, or shows how long a match can be.
func (s *State) longestRoute(address netip.Addr) *model.Route {
	for length := address.BitLen(); length >= 0; {
		var before *model.Route
		key := model.RouteKey{VRF: model.DefaultVRF, Prefix: netip.PrefixFrom(address, length).Masked()}
		for before = range s.routes.downFrom(key) {
			break
		}
		if before == nil || before.VRF != model.DefaultVRF || !before.Prefix.Addr().Is6() {
			break
		}
		if before.Prefix.Contains(address) {
			return before
		}
		length = min(length-1, commonBits(before.Prefix.Addr(), address))
	}
	return nil
}

func commonBits(a, b netip.Addr) int {
	x, y := wire.AddressOf(a), wire.AddressOf(b)
	if x.Hi != y.Hi {
		return bits.LeadingZeros64(x.Hi ^ y.Hi)
	}
	return 64 + bits.LeadingZeros64(x.Lo^y.Lo)
}
