package dataplane_test

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/dataplane"
	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
)

// enlarge makes the tables too large for a sieve, so that the kernels leave their lookups to the next round.
func enlarge(c *model.Config) {
	for n := range byte(100) {
		for _, vrf := range []string{model.DefaultVRF, "red"} {
			for _, address := range []netip.Addr{netip.AddrFrom4([4]byte{198, 18, n}), netip.AddrFrom16([16]byte{0x3f, 0xff, n})} {
				c.Routes = append(c.Routes, model.Route{Prefix: netip.PrefixFrom(address, 24), VRF: vrf, Blackhole: true})
			}
		}
	}
}

func withEachTableSize(t *testing.T, test func(*testing.T, ...func(*model.Config))) {
	t.Run("small tables", func(t *testing.T) { test(t) })
	t.Run("large tables", func(t *testing.T) { test(t, enlarge) })
}

// The fuzzer cannot see into assembly, so this tries each edge that a kernel compares a header's byte with.
func TestKernelsAgreeWithTheGoCodeOnEveryHeaderByte(t *testing.T) {
	withEachTableSize(t, compareEveryHeaderByte)
}

func compareEveryHeaderByte(t *testing.T, changes ...func(*model.Config)) {
	pair := newTwins(t, false, changes...)
	three := []string{sid + "1", far6, far6}
	for _, frame := range []craft.Layer{
		to6(far6, udp), to4(far4, udp), to4("10.11.0.1", udp), to6("2001:db8:11::1", udp), to6("2001:db8:11::1", ping).With(17, 1),
		to6("fc00:0:1:2::", customer4), along(customer4, "fc00:0:1:2::", far6), along(customer4, "fc00:0:1::", far6), to6("fc00:0:e001:2::", udp),
		along(udp, three...), along(udp, sid+"2", far6), along(udp, sid+"3", far6), to6(sid+"6", customer4), along(customer6, sid+"6"),
		to6(sid+"7", customer4), to6(sid+"2", customer6), to6(sid+"9", customerFrame), to6(sid+"6", sized4(far4, 24+8)),
		to6(sid+"4", sized4("10.2.0.1", 46)), to6(sid+"5", sized6(far6, 48)), to6(sid+"15", customer6), along(udp, sid+"14", far6),
		arriving(sized4("10.11.0.1", 46)), to6("fc00:0:1:2::", udp),
	} {
		for offset := range min(len(frame.Bytes), 104) {
			was := frame.Bytes[offset]
			for _, value := range []byte{0, 1, 2, 4, 0x20, 41, 43, 60, 127, 169, 224, 0xfd, 0xfe, 0xff, was + 1, was - 1, was ^ 0x10} {
				changed := frame.With(offset, value)
				if offset != 24 && offset != 64 {
					mend(changed.Bytes)
				}
				pair.compare(t, "in", []craft.Layer{changed}, mbuf.Headroom)
			}
		}
		for length := range len(frame.Bytes) {
			pair.compare(t, "in", []craft.Layer{shortened(frame, length)}, mbuf.Headroom)
		}
		pair.compareCounters(t)
	}
}

func TestKernelsLowerTheTTLUnderEveryChecksum(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false)
	packet := sized4(far4, 46)
	for id := range 1 << 16 {
		numbered := packet.With(4, byte(id>>8), byte(id))
		if sum := numbered.Resealed().Bytes[10]; sum >= 0xfe || sum == 0 {
			r.expect(r.feed("in", arriving(numbered.Resealed())), "out", leaving(numbered.With(8, 63).Resealed()))
		}
	}
}

func TestABurstGivesWhatItsFramesGiveOneByOne(t *testing.T) {
	withEachTableSize(t, compareBursts)
}

func compareBursts(t *testing.T, changes ...func(*model.Config)) {
	pair, random := newTwins(t, false, changes...), rand.New(rand.NewPCG(3, 4))
	samples := slices.DeleteFunc(allSamples(), func(s sample) bool { return s.port != "in" })
	for round := range 200 {
		burst, kinds := make([]craft.Layer, 2+random.IntN(2*dataplane.MaxBurst)), 1+round%4*round
		first := random.IntN(len(samples))
		for i := range burst {
			if burst[i] = samples[(first+random.IntN(kinds))%len(samples)].frame; random.IntN(8) == 0 {
				burst[i] = damaged(random, burst[i])
			}
		}
		pair.compare(t, "in", burst, 128*random.IntN(3))
		pair.compareCounters(t)
	}
}

func TestAFlowKeepsItsOrderWhenSomePacketsAreSpecial(t *testing.T) {
	withEachTableSize(t, func(t *testing.T, changes ...func(*model.Config)) {
		r := newRouterWith(t, dataplane.Options{}, false, changes...)
		checkOrder(t, r)
		checkOrder(t, r, to6(far6, udp), to4(far4, udp), to4("10.11.0.1", udp), along(udp, sid+"1", far6), to6("fc00:0:1:2::", udp), to6(sid+"4", customer4))
	})
}

// checkOrder shuffles the other frames among each flow's.
func checkOrder(t *testing.T, r *router, others ...craft.Layer) {
	const mark = 0xa5 // the first byte of the flow's Identification
	const count = 200
	random := rand.New(rand.NewPCG(5, 6))
	for _, flow := range []struct {
		sid, destination string
		offset           int // of the IPv4 header in what leaves
	}{
		{"", far4, 14}, {"", "10.11.0.1", 14 + 96}, {"", "10.19.0.1", 14 + 40},
		{"4", "10.2.0.1", 14}, {"4", "10.3.0.1", 14 + 96}, {"7", far4, 14}, {"14", "10.5.0.1", 18},
	} {
		// Each kind is the first special packet once.
		for _, special := range [][]int{{28}, {3000}, {0}, {28, 3000, 0}} {
			var burst []craft.Layer
			for id := range count {
				size := 100
				if id%5 == 3 {
					size = special[id%len(special)]
				}
				packet := sized4(flow.destination, cmp.Or(size, 100)).With(4, mark, byte(id), 0).Resealed()
				if size == 0 {
					packet = withOptions(packet)
				}
				if burst = append(burst, arriving(packet)); flow.sid != "" {
					burst[len(burst)-1] = to6(sid+flow.sid, packet)
				}
				for len(others) > 0 && random.IntN(2) == 0 {
					burst = append(burst, others[random.IntN(len(others))])
				}
			}
			var ids []byte
			for _, frame := range r.feed("in", burst...) {
				if len(frame.Data) > flow.offset+5 && frame.Data[flow.offset+4] == mark {
					ids = append(ids, frame.Data[flow.offset+5])
				}
			}
			if !slices.IsSorted(ids) || len(slices.Compact(slices.Clone(ids))) != count {
				t.Errorf("%+v, with sizes %v: the packets left as %v", flow, special, ids)
			}
		}
	}
}
