package routing

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"testing"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// screens reports whether an address is in a screen, as the kernel finds it.
func screens(screen *fib.Screen, address netip.Addr) bool {
	half := binary.LittleEndian.Uint64(address.AsSlice())
	for i, value := range screen.Values[:screen.Count] {
		if half&screen.Masks[i] == value {
			return true
		}
	}
	return false
}

func TestAScreenHoldsAllThatItWasGivenAndNoMoreWhileItHasRoom(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		var c spanSet
		var given []netip.Prefix
		near := func() wire.Address {
			return wire.Address{Hi: 0x2001_0db8<<32 ^ random.Uint64()>>random.IntN(65), Lo: random.Uint64()}
		}
		for range random.IntN(3 * fib.ScreenPrefixes) {
			given = append(given, netip.PrefixFrom(near().Addr(), random.IntN(129)).Masked())
			c.add(spanOf(given[len(given)-1]), fib.ScreenPrefixes)
		}
		screen := c.screen()
		for range 50 {
			address, inside := near().Addr(), false
			if len(given) > 0 && random.IntN(2) == 0 {
				prefix := given[random.IntN(len(given))]
				address = wire.AddressOf(prefix.Addr()).Or(near().AndNot(wire.Mask(uint(prefix.Bits())))).Addr()
			}
			for _, prefix := range given {
				inside = inside || netip.PrefixFrom(prefix.Addr(), min(prefix.Bits(), 64)).Contains(address)
			}
			if found := screens(screen, address); found != inside && (inside || len(given) <= fib.ScreenPrefixes) {
				t.Fatalf("%v is in the screen of %v: %v", address, given, found)
			}
		}
	}
}
