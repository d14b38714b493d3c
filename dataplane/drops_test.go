package dataplane_test

import (
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/bfd"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
)

type sample struct {
	port  string
	frame craft.Layer
}

var (
	customer4     = craft.IPv4("10.1.0.1", "10.2.0.1", 64, udp)
	customer6     = craft.IPv6("2001:db8:e::1", "2001:db8:d::1", 64, udp)
	customerFrame = craft.Ethernet("02:00:00:00:0a:01", "02:00:00:00:0b:01", customer4)
	ping          = crafttest.ICMPv6(128, 16)
)

func options(protocol uint8, payload craft.Layer, body ...byte) craft.Layer {
	return craft.Extension(protocol, append(body, make([]byte, (6-len(body))&7)...), payload)
}

func manyOptionHeaders(count int, payload craft.Layer) craft.Layer {
	for range count {
		payload = options(60, payload)
	}
	return payload
}

// dropSamples has frames for each reason that a frame alone can cause.
var dropSamples = map[drop.Reason][]sample{
	drop.InterfaceDown:    {{"shut", to6(far6, udp)}, {"in", along(udp, sid+"18", far6)}},
	drop.FrameTooShort:    {{"in", craft.Raw(0, 1, 2, 3)}, {"in", to6(sid+"9", craft.Raw(143, 1, 2, 3))}},
	drop.FrameTooLong:     {{"in", arriving(sized6(far6, mbuf.MaxFrame))}},
	drop.OtherMAC:         {{"in", to6(far6, udp).With(5, 9)}},
	drop.UnknownVLAN:      {{"trunk", arriving(craft.VLAN(9, customer4))}, {"in", to6(sid+"a", customerFrame)}},
	drop.UnknownEtherType: {{"in", to6(far6, udp).With(12, 0x88, 0xcc)}},
	drop.BadIPv4Header:    {{"in", to4(far4, udp).With(14, 0x44)}, {"in", to6(sid+"4", craft.Raw(4, 0x45))}},
	drop.BadIPv4Checksum:  {{"in", to4(far4, udp).With(22, 9)}},
	drop.BadIPv6Header:    {{"in", to6(far6, udp).With(18, 1)}, {"in", to6(far6, craft.Raw(0))}},
	drop.BadAddress: {
		{"in", arriving(craft.IPv6("fe80::1", far6, 64, udp))}, {"in", arriving(craft.IPv6("ff02::1", own6, 64, udp))},
		{"in", arriving(craft.IPv4("127.0.0.1", far4, 64, udp))}, {"in", to4("169.254.1.1", udp)}, {"in", to6("::1", udp)},
		{"in", along(udp, sid+"2", "fe80::1")}, {"in", to6(sid+"8", craft.IPv6(sender6, "fe80::1", 64, udp))},
	},
	drop.Multicast: {
		{"in", to6("ff0e::1", udp)}, {"in", to4("239.1.1.1", udp)}, {"in", to4(far4, udp).With(0, 0xff)}, {"in", along(udp, sid+"1", "ff02::1")},
	},
	drop.HopLimit:           {{"in", to6(far6, udp).With(21, 1)}, {"in", arriving(craft.IPv4(sender4, "10.11.0.1", 1, udp))}},
	drop.NoRoute:            {{"in", to6("2001:db8:77::1", udp)}, {"in", to4("10.77.0.1", udp)}},
	drop.Blackhole:          {{"in", to6("2001:db8:dead::1", udp)}},
	drop.TooBig:             {{"in", arriving(sized6(far6, 1501))}, {"wire", craft.Ethernet(senderMAC, outMAC, sized4(far4, 1500))}},
	drop.BadExtensionHeader: {{"in", to6(sid+"1", craft.Raw(43, 17, 9, 4, 0, 0, 0, 0, 0))}, {"in", to6("2001:db8:13::1", craft.Raw(0, 17, 9))}},
	drop.TooManyHeaders:     {{"in", to6(sid+"4", manyOptionHeaders(9, customer4))}, {"in", to6(sid+"4", options(60, customer4, slices.Repeat([]byte{1, 0}, 35)...))}},
	drop.UnknownOption:      {{"in", to6(sid+"4", options(60, customer4, 0x5e, 0))}, {"in", to6(sid+"4", options(60, customer4, 0x9e, 0))}},
	drop.BadSRH:             {{"in", along(udp, sid+"1", far6).With(57, 5)}},
	drop.SegmentsLeft:       {{"in", along(customer4, sid+"4", far6)}},
	drop.UpperLayer:         {{"in", to6(sid+"1", udp)}},
	drop.Fragment:           {{"in", to6(sid+"4", craft.Extension(44, []byte{0, 1, 0, 0, 0, 1}, customer4))}},
	drop.TooManySteps:       {{"in", along(udp, slices.Repeat([]string{sid + "1"}, 10)...)}, {"in", to6("2001:db8:20::1", udp)}},
	drop.PolicyDown:         {{"in", to6("2001:db8:15::1", udp)}},
	drop.External: {
		{"edge", to6("fc00:0:9::", udp)}, {"edge", to6(sid+"1", udp)}, {"edge", arriving(craft.IPv6("fc00:0:9::", far6, 64, udp))},
	},
	drop.UntrustedSource: {{"in", arriving(craft.IPv6("2001:db9::1", sid+"4", 64, customer4))}},
	drop.SRHAtAddress:    {{"in", along(udp, own6, far6)}},
	drop.BadHMAC:         {{"signed", along(udp, sid+"1", far6)}, {"signed", to6(sid+"4", customer4)}},
	drop.BridgeFiltered:  {{"hermit", customerFrame}},
}

// dropScenes bring about the other reasons.
var dropScenes = map[drop.Reason]func(*router){
	drop.UnknownSID: func(r *router) {
		r.must(r.tables.Apply(withoutSID("fc00:0:1::/48"), nil))
		r.feed("in", to6("fc00:0:1:9::", udp))
	},
	drop.NeighborUnresolved: func(r *router) {
		r.feed("in", to6("2001:db8:99::1", udp))
		r.wait(4 * time.Second)
	},
	drop.BadProbe: func(r *router) {
		r.bringUp()
		r.feed("out", byPortOut(craft.IPv6(outNeighbor6, outOwn6, 254, control(3784, bfd.Down, ourDiscriminator))))
	},
	drop.HostRateLimit: func(r *router) { r.feed("in", slices.Repeat([]craft.Layer{to6(own6, ping)}, 17)...) },
	drop.HostQueueFull: func(r *router) {
		for r.drops(drop.HostQueueFull) == 0 {
			r.now += time.Second
			r.engine.Tick(int64(r.now))
			r.engine.Process(0, []mbuf.Ref{r.receive(arriving(sized6(own6, 9000)).Bytes, 0, 0)})
		}
		r.collect()
	},
	drop.NeighborLimit: func(r *router) {
		r.state.Neighbors.PerSecond.Store(100)
		r.state.Neighbors.Closed(r.tables.InterfaceSlot("in"), 0).Store(true)
		r.feed("in", arriving(arp(1, "192.0.2.7", own4)))
	},
	drop.MemberOut: func(r *router) {
		r.change(model.Interface{Name: "bond", Members: []string{"signed"}, LACP: model.LACPActive, Enabled: true, VRF: "red"})
		r.feed("signed", to6(far6, udp))
	},
	drop.BadLinkFrame: func(r *router) {
		r.must(r.tables.SetLLDP(map[string][]byte{"in": lldpFrom('z', 120).Bytes}))
		r.feed("in", lldpFrom('a', 120).With(14, 0))
	},
	drop.NoBuffer: func(r *router) {
		r.starved = true
		r.feed("in", to6("2001:db8:18::1", udp))
	},
	drop.TxQueueFull: func(r *router) {
		r.clogged = true
		r.feed("in", to6(far6, udp))
	},
	drop.UnknownFeature: func(r *router) {
		r.record("in").Features |= madeUp
		r.feed("in", to6(far6, udp))
	},
	drop.SpreadQueueFull: func(r *router) {
		r.engine.Refuse(0, []mbuf.Ref{r.receive(to6(far6, udp).Bytes, 0, 0)}, drop.SpreadQueueFull)
		r.collect()
	},
}

// The router's harness checks after each burst that buffers and counts are in balance.
func TestEveryDropHasItsReasonAndLosesNoBuffer(t *testing.T) {
	for reason := drop.None + 1; reason < drop.Count; reason++ {
		t.Run(reason.String(), func(t *testing.T) {
			r, want := newRouter(t), len(dropSamples[reason])
			for i, sample := range dropSamples[reason] {
				if out := r.feed(sample.port, sample.frame); r.drops(reason) != i+1 {
					t.Fatalf("sample %d was not dropped for this reason; out came %v", i, summarize(out))
				}
			}
			if scene := dropScenes[reason]; scene != nil {
				scene(r)
				want++
			}
			if want == 0 || r.drops(reason) != want || int(r.lcore().Dropped()) != want {
				t.Errorf("%d drops for this reason and %d in all, want %d and at least one", r.drops(reason), r.lcore().Dropped(), want)
			}
		})
	}
}

func TestThePacketPathDoesNotAllocate(t *testing.T) {
	samples := allSamples()
	for _, watching := range []bool{false, true} {
		r := newRouterWith(t, dataplane.Options{}, watching)
		r.discards = true
		r.state.Trace.On.Store(watching)
		r.state.Capture.On.Store(watching)
		burst := make([]mbuf.Ref, 2)
		allocations := testing.AllocsPerRun(1, func() {
			for round := range 4 {
				r.starved, r.clogged = round == 1, round == 2
				for _, sample := range samples {
					burst[0], burst[1] = r.receive(sample.frame.Bytes, 0, 0), r.receive(sample.frame.Bytes, mbuf.Headroom, 64)
					r.engine.Process(slices.Index(r.ports, sample.port), burst)
					r.lcore().FromHost.Put(ownRecord(r), sample.frame.Bytes)
					r.now += time.Second / 4
					r.engine.Tick(int64(r.now))
				}
			}
		})
		if allocations != 0 {
			t.Errorf("%v allocations, with watching %v", allocations, watching)
		}
	}
}
