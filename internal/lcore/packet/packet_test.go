package packet

import (
	"hash/crc32"
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"

	"segue/internal/formats/craft"
)

func TestTheCRCIsTheSameOnEveryProcessor(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for range 100 {
		var addresses [32]byte
		_, _ = random.Read(addresses[:])
		state, rest := uint32(random.Uint64()), random.Uint64()
		want := ^crc32.Update(^state, castagnoli, le.AppendUint64(addresses[:], rest))
		if crcByTable(state, &addresses, rest) != want || hasCRC && crcInstructions(state, &addresses, rest) != want {
			t.Fatalf("the CRC of %x from %x is not %x", addresses, state, want)
		}
	}
}

// Two stages of ECMP, on one router or on two, must use all four ways.
func TestSuccessiveChoicesAreIndependent(t *testing.T) {
	const flows = 8000
	first, second := NewHasher(1), NewHasher(2)
	address := func(n int) netip.Addr { return netip.AddrFrom16([16]byte{0: 0x20, 14: byte(n >> 8), 15: byte(n)}) }
	for name, sum := range map[string]func(h *Hasher, n int) uint64{
		"ports": func(h *Hasher, n int) uint64 {
			return h.ipv4(craft.IPv4("10.0.0.1", "10.0.0.2", 1, craft.UDP(uint16(n), 9, 0)).Bytes)
		},
		"addresses": func(h *Hasher, n int) uint64 {
			return h.ipv6(craft.IPv6(address(n), address(1), 1, craft.Raw(4)).Bytes)
		},
		"ports behind an SRH": func(h *Hasher, n int) uint64 {
			return h.ipv6(craft.IPv6("::1", "::2", 1, craft.SRH(0, []string{"::2"}, craft.UDP(uint16(n), 9, 0))).Bytes)
		},
		"labels and ports alike": func(h *Hasher, n int) uint64 {
			return h.ipv6(craft.IPv6("::1", "::2", 1, craft.UDP(9, uint16(n), 0)).With(2, byte(n>>8), byte(n)).Bytes)
		},
		"labels": func(h *Hasher, n int) uint64 {
			return h.ipv6(craft.IPv6("::1", "::2", 1, craft.Raw(4)).With(2, byte(n>>8), byte(n)).Bytes)
		},
	} {
		var routers, stages [4]float64
		for n := range flows {
			hash := finish(sum(&first, n))
			routers[hash>>31<<1|finish(sum(&second, n))>>31]++
			stages[hash>>31<<1|Rehash(hash)>>31]++
		}
		for _, count := range append(routers[:], stages[:]...) {
			if math.Abs(count/flows-0.25) > 0.025 {
				t.Errorf("flows that differ in %s spread as %v over two routers, and as %v over two stages", name, routers, stages)
			}
		}
	}
}
