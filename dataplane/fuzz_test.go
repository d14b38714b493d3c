package dataplane_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"segue/dataplane"
	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// allSamples reaches every SID and policy with every kind of payload, and every drop.
func allSamples() []sample {
	var samples []sample
	for _, reason := range slices.Sorted(maps.Keys(dropSamples)) {
		samples = append(samples, dropSamples[reason]...)
	}
	sids := []string{"fc00:0:1::", "fc00:0:1:e001:2::", "fc00:0:e002:2::", "fc00:0:e003:2::", "fc00:0:1:e100::",
		"fc00:1:0:1::", "fc00:1:0:1::2", "fc00:2:1::3", "fc00:2:2::1", "2001:db8:a:1:c::6"}
	for function := 1; function <= 0x15; function++ {
		sids = append(sids, fmt.Sprintf("%s%x", sid, function))
	}
	for _, destination := range []string{far4, "10.5.0.1", "10.11.0.1", "192.0.2.67"} {
		samples = append(samples, sample{"in", to6(sid+"14", sized4(destination, 60))}, sample{"in", to6(sid+"14", sized4(destination, 1501))})
	}
	tagged := craft.Ethernet("02:00:00:00:0a:01", "02:00:00:00:0b:01", craft.VLAN(100, customer4))
	for _, address := range sids {
		for _, payload := range []craft.Layer{customer4, customer6, customerFrame, tagged, ping} {
			samples = append(samples, sample{"in", to6(address, payload)}, sample{"in", along(payload, address)})
		}
		samples = append(samples,
			sample{"in", along(customer4, address, "fc00:1:5:6:7:8:9:a", far6)},
			sample{"in", along(customer4, address, far6).With(59, wire.FlagOAM)},
			sample{"in", along(sized4(far4, 1480), address, far6)},
			sample{"in", to6(address, options(0, options(60, craft.SRH(0, []string{address}, craft.SRH(1, []string{address, far6}, customer6)))))},
			sample{"signed", signedFrame(address, "open sesame")})
	}
	for _, network := range []string{"a", "c", "2", "11", "12", "13", "14", "16", "17", "18", "19", "21", "99"} {
		destination := "2001:db8:" + network + "::9"
		samples = append(samples, sample{"in", to6(destination, options(0, udp))}, sample{"in", arriving(sized6(destination, 1490))})
	}
	for _, destination := range []string{far4, "10.5.0.1", "10.11.0.1", "10.16.0.1", "10.19.0.1", "192.0.2.67", own4} {
		samples = append(samples, sample{"in", to4(destination, udp)}, sample{"in", arriving(sized4(destination, 1600))},
			sample{"in", arriving(withOptions(sized4(destination, 1600).With(6, 0)))})
	}
	samples = append(samples, compressedSamples()...)
	samples = append(samples, layer2Samples()...)
	return append(samples, sample{"edge", arriving(customer4)}, sample{"edge", to6(far6, udp)}, sample{"edge", to4(far4, udp)},
		sample{"trunk", arriving(craft.VLAN(5, sized4(far4, 60)))}, sample{"trunk", arriving(craft.VLAN(6, customer4))},
		sample{"in", arriving(craft.VLAN(0, sized6(far6, 60)))}, sample{"in", arriving(craft.Layer{EtherType: 0x0806})},
		sample{"lan0", customerFrame}, sample{"wire", customerFrame})
}

// compressedSamples take every branch of REPLACE-CSID, and several local SIDs in a row.
func compressedSamples() (samples []sample) {
	for _, csid := range []string{"fc00:1:0:1::", "fc00:2:3::", "fc00:3:0:1::"} {
		for _, index := range []string{"0", "1", "2", "3", "7", "fc"} {
			for left := range 3 {
				for _, payload := range []craft.Layer{customer4, craft.Raw(wire.ProtoNone, 1, 2)} {
					srh := craft.SRH(left, []string{"5:6:7:8:0:0:9:a", "fc00:0:0:0:3:4:0:0"}, payload)
					samples = append(samples, sample{"in", to6(csid+index, srh)})
				}
			}
		}
	}
	for _, container := range []string{"fc00:0:1:e002:7::", "fc00:0:1:1:1:2::", "fc00:0:1:1:1:1:1:2", "fc00:0:1:1:e100::", "fc00:0:1:e003:2::"} {
		samples = append(samples, sample{"in", to6(container, customer4)}, sample{"in", to6(container, sized4("10.2.0.1", 1600))})
	}
	short := craft.Raw(wire.ProtoUDP, 1, 2)
	return append(samples, sample{"in", along(short, sid+"14", "2001:db8:c::1")}, sample{"in", along(short, sid+"14", "2001:db8:11::1")},
		sample{"in", along(short, sid+"1", sid+"1", sid+"1", sid+"14", far6)},
		sample{"in", along(udp, sid+"1", "2001:db8:c::1")}, sample{"in", along(udp, sid+"1", "2001:db8:c::1").With(15, 1)},
		sample{"in", to6(sid+"4", sized4("10.2.0.1", 28))}, sample{"in", to6(sid+"14", sized4("10.5.0.1", 40))})
}

// layer2Samples have stations on each kind of port of a bridge talk to each other.
func layer2Samples() (samples []sample) {
	stations := []string{"02:00:00:00:0a:01", "02:00:00:00:0b:01", "02:00:00:00:0c:01", "ff:ff:ff:ff:ff:ff"}
	for _, to := range stations {
		for _, payload := range []craft.Layer{sized4(far4, 60), craft.VLAN(200, sized6(far6, 1500)), craft.VLAN(7, craft.VLAN(8, customer6))} {
			fromPeer := func(function string) craft.Layer {
				return arriving(craft.IPv6(peer, sid+function, 64, craft.Ethernet(stations[2], to, payload)))
			}
			samples = append(samples, sample{"lan0", craft.Ethernet(stations[0], to, payload)}, sample{"wire", craft.Ethernet(stations[0], to, payload)},
				sample{"trunk", craft.Ethernet(stations[1], to, craft.VLAN(6, payload))},
				sample{"in", fromPeer("b")}, sample{"in", fromPeer("16")}, sample{"in", fromPeer("a")}, sample{"in", fromPeer("17")})
		}
	}
	return samples
}

// twins are two routers that differ in all that must not show in their output: what earlier
// packets left in the buffers, the room around a frame, and whether packets are traced, which
// takes them through the Go code one by one, past the kernels.
type twins struct{ roomy, tight *router }

func newTwins(t testing.TB, checksSources bool, changes ...func(*model.Config)) twins {
	return newTwinsWith(t, manyBuffers, checksSources, changes...)
}

func newTwinsWith(t testing.TB, buffers int, checksSources bool, changes ...func(*model.Config)) twins {
	options := dataplane.Options{Offline: true}
	pair := twins{newRouterOf(t, buffers, options, checksSources, changes...), newRouterOf(t, buffers, options, checksSources, changes...)}
	pair.tight.poison, pair.tight.tailroom = 0x3c, 0
	pair.roomy.state.Trace.On.Store(true)
	return pair
}

func (pair twins) compare(t *testing.T, port string, frames []craft.Layer, headroom int) {
	pair.roomy.TB, pair.tight.TB = t, t
	pair.tight.headroom = headroom
	roomy, tight := pair.roomy.feed(port, frames...), pair.tight.feed(port, frames...)
	drain(&pair.roomy.lcore().Reports)
	drain(&pair.tight.lcore().Reports)
	if len(frames) > 1 { // only a flow keeps its order, and errors are numbered in the order they are made
		roomy, tight = unordered(roomy), unordered(tight)
	}
	if !reflect.DeepEqual(roomy, tight) {
		t.Fatalf("from %x\none router sent %x\nand the other  %x", frames[0].Bytes, roomy, tight)
	}
	for _, frame := range roomy {
		if len(frame.Data) < wire.MinFrame {
			t.Fatalf("a frame of %d bytes left", len(frame.Data))
		}
	}
}

func unordered(frames []replay.Frame) []replay.Frame {
	frames = slices.DeleteFunc(frames, func(frame replay.Frame) bool { return bytes.Contains(frame.Data, []byte{0x45, 0xc0}) })
	slices.SortFunc(frames, func(a, b replay.Frame) int {
		return bytes.Compare(append([]byte(a.Port), a.Data...), append([]byte(b.Port), b.Data...))
	})
	return frames
}

// mend makes a damaged IPv4 checksum right again, so that the damage gets further.
func mend(frame []byte) {
	for _, offset := range []int{14, 18, 54, 78} {
		if len(frame) >= offset+20 && frame[offset]>>4 == 4 && frame[offset]&15 >= 5 && len(frame) >= offset+int(frame[offset]&15)*4 {
			wire.SealIPv4(frame[offset:][:int(frame[offset]&15)*4])
		}
	}
}

// compareCounters checks the counts of all ports, VLANs, drops, SIDs and policies.
func (pair twins) compareCounters(t *testing.T) {
	roomy, tight := pair.roomy.lcore(), pair.tight.lcore()
	roomy.ReportsLost, roomy.OAMCopies, tight.OAMCopies = 0, 0, 0
	if roomy.Summary != tight.Summary {
		t.Fatalf("the counters differ:\n%+v\n%+v", roomy.Summary, tight.Summary)
	}
	if a, b := roomy.Policed[:32], tight.Policed[:32]; !slices.Equal(a, b) {
		t.Fatalf("the policers' counters differ:\n%v\n%v", a, b)
	}
	for _, first := range []fib.Slot{0, fib.FirstInterface, fib.FirstInterface.Sent(), fib.FirstCounted} {
		if a, b := roomy.Slots[first:][:128], tight.Slots[first:][:128]; !slices.Equal(a, b) {
			t.Fatalf("the counters from slot %d on differ:\n%v\n%v", first, a, b)
		}
	}
}

// later keeps what one input of the fuzzer has made for the others.
type later struct {
	testing.TB
	cleanups []func()
}

func (l *later) Cleanup(cleanup func()) { l.cleanups = append(l.cleanups, cleanup) }

func (l *later) run() {
	for _, cleanup := range slices.Backward(l.cleanups) {
		cleanup()
	}
}

func FuzzPipeline(f *testing.F) {
	var pairs [1 << len(features)]twins
	ports := newRouter(f).ports
	for i, sample := range allSamples() {
		f.Add(uint8(slices.Index(ports, sample.port)), uint8(i), uint8(255-i%2*i), sample.frame.Bytes)
	}
	var cleanups later
	f.Cleanup(cleanups.run)
	f.Fuzz(func(t *testing.T, port, choices, headroom uint8, frame []byte) {
		frame = slices.Clone(frame[:min(len(frame), mbuf.MaxFrame+100)])
		if choices&1 != 0 {
			mend(frame)
		}
		chosen := combination(choices >> 1 % uint8(len(pairs)))
		if cleanups.TB = t; pairs[chosen].roomy == nil {
			pairs[chosen] = chosen.twins(&cleanups, 32) // enough for the pieces of one frame
		}
		in := chosen.adapt(sample{ports[int(port)%len(ports)], craft.Layer{Bytes: frame}})
		pairs[chosen].compare(t, in.port, []craft.Layer{in.frame}, int(headroom))
		pairs[chosen].compareCounters(t)
	})
}

// FuzzBursts mixes samples, some of them damaged, in one burst: two bytes choose each.
func FuzzBursts(f *testing.F) {
	routed := slices.DeleteFunc(allSamples(), func(s sample) bool { return s.port != "in" })
	combinations := []combination{0, large, taggedIn | taggedOut | trustedSubnet | ecmp, taggedIn | external | large}
	var pairs []twins
	for _, c := range combinations {
		pairs = append(pairs, c.twins(f, fewBuffers))
	}
	combinations = append(combinations, 0)
	pairs = append(pairs, newTwinsWith(f, fewBuffers, false, filtered, aclOut("plain", "out")))
	for seed := range byte(8) {
		picks := make([]byte, 2*shortBurst)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(picks)
		f.Add(seed, picks)
	}
	f.Fuzz(func(t *testing.T, choice uint8, picks []byte) {
		c, pair := combinations[int(choice)%len(pairs)], pairs[int(choice)%len(pairs)]
		var burst []craft.Layer
		for ; len(picks) >= 2 && len(burst) < shortBurst; picks = picks[2:] {
			pick := int(picks[0])<<8 | int(picks[1])
			s := routed[pick%len(routed)]
			if pick >= 3<<14 {
				s.frame = damaged(rand.New(rand.NewPCG(uint64(pick), uint64(choice))), s.frame)
			}
			burst = append(burst, c.adapt(s).frame)
		}
		if len(burst) > 0 {
			pair.compare(t, c.adapt(routed[0]).port, burst, mbuf.Headroom)
			pair.compareCounters(t)
		}
	})
}

// shortened cuts a frame, and has its outer header say so.
func shortened(frame craft.Layer, length int) craft.Layer {
	frame.Bytes = slices.Clone(frame.Bytes[:length])
	if length >= 54 && frame.Bytes[14]>>4 == 6 {
		(*wire.IPv6)(frame.Bytes[14:]).SetPayloadLength(length - 54)
	}
	return frame
}

func damaged(random *rand.Rand, frame craft.Layer) craft.Layer {
	frame = frame.With(0)
	for range random.IntN(3) {
		frame.Bytes[random.IntN(min(len(frame.Bytes), 120))] = []byte{0, 1, 2, 4, 41, 43, 60, 255, byte(random.Uint32())}[random.IntN(9)]
	}
	if random.IntN(4) == 0 {
		frame = shortened(frame, random.IntN(len(frame.Bytes)+1))
	}
	if random.IntN(2) == 0 {
		mend(frame.Bytes)
	}
	return frame
}

func TestDamagedFramesGiveTheSameOutputInAnyBuffer(t *testing.T) {
	for _, checksSources := range []bool{false, true} {
		pair, samples, random := newTwins(t, checksSources), allSamples(), rand.New(rand.NewPCG(1, 2))
		for range 30000 {
			sample := samples[random.IntN(len(samples))]
			pair.compare(t, sample.port, []craft.Layer{damaged(random, sample.frame)}, random.IntN(200))
		}
		pair.compareCounters(t)
	}
}

func ownRecord(r *router) live.Record {
	return live.Record{Kind: live.KindFrame, Slot: r.tables.VRFSlot("default")}
}
