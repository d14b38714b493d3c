package config

import (
	"net/netip"

	"segue/internal/model"
	"segue/internal/routing/sids"
)

// pinFields names a VRF's pins, in the order of pinsOf and of sids.VRFRequests.
var pinFields = [...]string{"sid", "sid_ipv6"}

func pinsOf(v *model.VRF) [2]*netip.Addr { return [...]*netip.Addr{&v.SID, &v.SIDIPv6} }

// checkPins checks the pins of the VRFs that a change puts. Plan.PlaceSIDs sees to the others.
func (c *checker) checkPins(put []model.VRF) {
	var holders map[netip.Addr][]string
	pools := newPools(c.next)
	for index := range put {
		v := &put[index]
		c.object = item("vrfs", index, "")
		for n, pin := range pinsOf(v) {
			if !pin.IsValid() || c.unmetByLocator(v.Locator) != "" {
				continue
			}
			if holders == nil {
				holders = c.next.pinHolders()
			}
			if _, err := pools.of(v.Locator).At(*pin); err != nil {
				c.fault(at(pinFields[n]), "%v; change it, or leave it out", err)
			} else if names := holders[*pin]; len(names) > 1 {
				c.fault(at(pinFields[n]), "%v is given twice, in VRF %s and in VRF %s", *pin, quote(names[0]), quote(names[1]))
			}
		}
	}
}

func (s *State) pinHolders() map[netip.Addr][]string {
	holders := map[netip.Addr][]string{}
	for v := range s.vrfs.all() {
		for _, pin := range pinsOf(v) {
			holders[*pin] = append(holders[*pin], v.Name)
		}
	}
	return holders
}

// withPinsOf gives the VRFs of a request to create them the pins that they have, so that it can be repeated.
func withPinsOf(s *State, put []model.VRF) (filled []model.VRF) {
	for _, v := range put {
		if old := s.vrfs.get(v.Name); old != nil && !v.SID.IsValid() && !v.SIDIPv6.IsValid() {
			v.SID, v.SIDIPv6 = old.SID, old.SIDIPv6
		}
		filled = append(filled, v)
	}
	return filled
}

// pools makes the pool of each of a State's locators when it is first asked for.
type pools struct {
	state *State
	made  map[string]*sids.Pool
}

func newPools(s *State) pools { return pools{s, map[string]*sids.Pool{}} }

func (p pools) of(name string) *sids.Pool {
	if p.made[name] == nil {
		locator := *p.state.locators.get(name)
		p.made[name] = sids.NewPool(locator, p.state.takenIn(locator))
	}
	return p.made[name]
}

// takenIn is what routing.Tables.TakenBeside lists of the configuration.
func (s *State) takenIn(l model.Locator) (taken []netip.Prefix) {
	add := func(prefix netip.Prefix) {
		if prefix.Bits() > l.Prefix.Bits() && l.Prefix.Contains(prefix.Addr()) {
			taken = append(taken, prefix)
		}
	}
	for sid := range s.sids.from(firstPrefixAt(l.Block())) {
		if !l.Block().Contains(sid.SID.Addr()) {
			break
		}
		if part, found := sids.PartOf(l, sid.SID); found {
			add(part)
		}
	}
	for other := range s.locators.all() {
		add(other.Prefix)
	}
	add(netip.PrefixFrom(s.srv6.Source, 128))
	for i := range s.interfaces.all() {
		for _, address := range i.Addresses {
			if i.VRF == model.DefaultVRF {
				add(netip.PrefixFrom(address.Addr(), 128))
			}
		}
	}
	return taken
}
