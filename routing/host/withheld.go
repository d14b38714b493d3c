package host

import (
	"errors"
	"net/netip"
	"slices"
)

// Withhold says which of an interface's addresses its twin must not have for now, as a neighbor has them.
func (s *Stack) Withhold(name string, addresses []netip.Addr) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.interfaces[name]
	if a == nil || a.twin == nil || slices.Equal(a.twin.withheld, addresses) {
		return nil
	}
	a.twin.withheld = addresses
	return a.vrf.do(func() error {
		return errors.Join(a.vrf.setAddresses(a.twin, a.twinAddresses()), a.vrf.settle(s.source))
	})
}
