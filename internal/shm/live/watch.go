package live

import (
	"net/netip"
	"sync/atomic"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// Watch selects the packets to trace or to capture. The controller sets Filter
// while it is off, and waits for a grace period before it sets it again.
type Watch struct {
	On     atomic.Bool
	Filter Filter
	_      [48]byte
}

// Filter matches a frame if its interface does, and the outer packet or a tunnelled one matches the rest.
type Filter struct {
	Interface           fib.Slot // 0: any
	Protocol            uint8    // the upper layer; 0: any
	Source, Destination Pattern
}

// Pattern matches the addresses of a prefix. Zero matches all.
type Pattern struct{ value, mask wire.Address }

// PatternOf returns the pattern for a prefix, or for any address if it is not valid.
func PatternOf(prefix netip.Prefix) Pattern {
	if !prefix.IsValid() {
		return Pattern{}
	}
	return Pattern{wire.AddressOf(prefix.Masked().Addr()), wire.Mask(uint(128 - prefix.Addr().BitLen() + prefix.Bits()))}
}

// Matches takes IPv4 addresses in their IPv4-mapped form.
func (p Pattern) Matches(address wire.Address) bool { return address.And(p.mask) == p.value }
