package ipfix

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/testkit/collector"
)

// The tests give elements by IANA's numbers, so that a wrong constant shows.
type values = map[uint16]any

var (
	moment   = time.UnixMilli(1_700_000_000_123)
	inner4   = craft.IPv4("10.1.0.1", "10.2.0.1", 63, craft.UDP(5000, 53, 72)).With(1, 0xb8).Resealed()
	inner6   = craft.IPv6("2001:db8:c1::1", "2001:db8:c2::1", 9, crafttest.TCP(0x12))
	frame    = craft.Ethernet("02:00:00:00:00:0a", "02:00:00:00:00:0b", craft.VLAN(7, inner4))
	segments = []string{"fc00:0:3::", "fc00:0:4::", "fc00:0:2:e100::"}
)

func tunnel(payload craft.Layer) craft.Layer {
	return craft.IPv6("fc00:0:1::1", "fc00:0:4::", 64, payload)
}

func addresses(texts ...string) (all []byte) {
	for _, text := range texts {
		all = append(all, netip.MustParseAddr(text).AsSlice()...)
	}
	return all
}

var cases = map[string]struct {
	packet  craft.Layer
	isFrame bool
	want    values
	lacks   uint16
}{
	"IPv4": {packet: inner4, lacks: 27,
		want: values{1: 100, 8: "10.1.0.1", 12: "10.2.0.1", 5: 0xb8, 192: 63, 4: 17, 7: 5000, 11: 53, 32: 0}},
	"IPv6": {packet: inner6.With(1, 0x31, 2, 3), lacks: 492,
		want: values{1: 60, 27: "2001:db8:c1::1", 28: "2001:db8:c2::1", 5: 3, 31: 0x10203, 192: 9, 4: 6, 6: 0x12}},
	"ICMPv6":                {packet: tunnel(crafttest.ICMPv6(128, 8)), want: values{4: 58, 139: 128 << 8, 7: 0}},
	"a later IPv4 fragment": {packet: inner4.With(6, 0, 9), want: values{4: 17, 7: 0, 11: 0}},
	"a later IPv6 fragment": {packet: tunnel(craft.Extension(44, []byte{0, 8, 0, 0, 0, 1}, craft.UDP(1, 2, 8))),
		want: values{4: 17, 7: 0}},
	"IPv4 under an SRH": {packet: tunnel(craft.SRH(1, segments, inner4, 4, 6, 0, 0, 0, 0, 0, 0)).
		With(45, 0x20, 0x12, 0x34),
		want: values{1: 204, 28: "fc00:0:4::", 492: 0x20, 493: 0x1234, 498: 1, 495: "fc00:0:4::", 500: 4,
			497: addresses(segments[2], segments[1], segments[0]), 8: "10.1.0.1", 11: 53}},
	"20 segments": {packet: tunnel(craft.SRH(19, slices.Repeat(segments[:1], 20), inner4)),
		want: values{497: bytes.Repeat(addresses(segments[0]), 20), 11: 53}},
	"IPv6 without an SRH": {packet: tunnel(inner6), lacks: 497, want: values{27: "2001:db8:c1::1", 4: 41, 6: 0x12}},
	"a frame in a tunnel": {packet: tunnel(frame),
		want: values{4: 143, 56: []byte{2, 0, 0, 0, 0, 10}, 80: []byte{2, 0, 0, 0, 0, 11}, 58: 7, 256: 0x800, 11: 53}},
	"a frame": {packet: frame, isFrame: true, want: values{1: 100, 58: 7, 8: "10.1.0.1", 11: 53}},
	"a frame without IP": {packet: frame.With(12, 8, 6), isFrame: true, lacks: 7,
		want: values{1: 104, 58: 0, 256: 0x806}},
}

// newStream returns one whose messages a collector reads.
func newStream(t testing.TB) (*Stream, *collector.Session) {
	session := new(collector.Session)
	return &Stream{Domain: 7, Send: func(message []byte, _ int) {
		if err := session.Read(message); err != nil || len(message) > MaxMessage {
			t.Fatalf("a message of %d bytes: %v", len(message), err)
		}
	}}, session
}

func recordOf(data []byte, isFrame bool) *Record {
	p := Packet{Point: Point{IfIndex: 3, VRFID: 2, Out: true}, Time: moment, StandsFor: 1000, IsFrame: isFrame,
		Length: len(data), Data: data[:min(len(data), MaxSample)], TypeOf: func(netip.Addr) SegmentType { return ISIS }}
	return p.Record()
}

func TestACollectorReadsEachKindOfPacket(t *testing.T) {
	stream, session := newStream(t)
	common := values{2: 1, 34: 1000, 61: 1, 10: 0, 14: 3, 234: 0, 235: 2,
		152: 1_700_000_000_123, 153: 1_700_000_000_123}
	for name, c := range cases {
		stream.Add(recordOf(c.packet.Bytes, c.isFrame), moment)
		stream.Flush(moment)
		if got := session.Packets[len(session.Packets)-1]; !got.Has(c.want) || !got.Has(common) || got[c.lacks] != nil {
			t.Errorf("%s: got %x, want %v", name, got, c.want)
		}
	}
	stream.Add(recordOf(tunnel(inner6).Bytes, false), moment)
	stream.Flush(moment)
	sources := session.Packets[len(cases)][27]
	if !bytes.Equal(slices.Concat(sources...), addresses("fc00:0:1::1", "2001:db8:c1::1")) {
		t.Errorf("the outer source is not the first: %x", sources)
	}
}

func TestTemplatesAndOptionsComeOnceUntilTheyAreForgotten(t *testing.T) {
	stream, session := newStream(t)
	for round := range 2 {
		for range 100 {
			stream.Add(Sampler(Point{IfIndex: 3, VRFID: 2}, "site", "red", 1000), moment)
			stream.Add(Segment(netip.MustParseAddr("fc00:0:1::"), 48, 47), moment)
			stream.Add(recordOf(inner4.Bytes, false), moment)
		}
		stream.Flush(moment)
		if collector.Count(session.Options, values{10: 3, 82: "site", 234: 2, 236: "red", 34: 1000}) != round+1 ||
			collector.Count(session.Options, values{494: "fc00:0:1::", 502: 48, 501: 47}) != round+1 ||
			len(session.Packets) != 100*(round+1) {
			t.Fatalf("round %d: %d records, and the options %x", round, len(session.Packets), session.Options)
		}
		stream.Forget()
	}
}

// A Template ID stands for one layout, whatever the bytes, and each record fits a message.
func checkAnyPacket(t testing.TB, layouts map[uint16]string, stream *Stream, data []byte, isFrame bool) {
	record := recordOf(data, isFrame)
	if known, seen := layouts[record.template]; seen && known != string(record.specifiers) {
		t.Fatalf("%x gives template %d another layout", data, record.template)
	}
	layouts[record.template] = string(record.specifiers)
	stream.Add(record, moment)
}

func TestDamagedPacketsGiveSoundMessages(t *testing.T) {
	random, layouts := rand.New(rand.NewPCG(70, 11)), map[uint16]string{}
	stream, session := newStream(t)
	sent := 0
	for _, c := range cases {
		for length := range len(c.packet.Bytes) + 1 {
			checkAnyPacket(t, layouts, stream, c.packet.Bytes[:length], c.isFrame)
			checkAnyPacket(t, layouts, stream, c.packet.With(random.IntN(48), byte(random.Uint32())).Bytes, c.isFrame)
			sent += 2
		}
	}
	if stream.Flush(moment); len(session.Packets) != sent {
		t.Errorf("%d of %d records were read", len(session.Packets), sent)
	}
}

func FuzzRecord(f *testing.F) {
	for _, c := range cases {
		f.Add(c.packet.Bytes, c.isFrame)
	}
	layouts := map[uint16]string{}
	f.Fuzz(func(t *testing.T, data []byte, isFrame bool) {
		stream, session := newStream(t)
		checkAnyPacket(t, layouts, stream, data, isFrame)
		if stream.Flush(moment); len(session.Packets) != 1 {
			t.Fatalf("%d records were read", len(session.Packets))
		}
	})
}
