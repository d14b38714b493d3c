package relay

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/model"
)

var address = netip.MustParseAddr

func site(own string) *Link {
	return &Link{Name: "site", Address: address(own), MAC: model.MAC{2, 5: 1}, MaxSize: MaxSize4(1500),
		IsOthers: func(a netip.Addr) bool { return a == address("10.2.0.9") || a == address("2001:db8:2::9") }}
}

const clientMAC = "02:00:00:00:00:0c"

var (
	discover, offer, nak = []byte{53, 1, 1}, []byte{53, 1, 2}, []byte{53, 1, 6}
	mask, routers        = []byte{1, 4, 255, 255, 255, 0}, []byte{3, 4, 10, 1, 0, 1}
	ours, switches       = []byte{82, 6, 1, 4, 's', 'i', 't', 'e'}, []byte{82, 3, 1, 1, 9}
)

// bootp is a message with some options, and with bytes behind the end of its file name, as option 52 allows.
func bootp(operation byte, options ...[]byte) craft.Layer {
	fixed := craft.Raw(0, make([]byte, optionsOffset)...).With(0, operation, 1, 6, 0, 1, 2, 3, 4).
		With(28, 2, 0, 0, 0, 0, 12).With(110, 7, 7).With(236, 99, 130, 83, 99)
	message := slices.Concat(fixed.Bytes, slices.Concat(options...), []byte{255})
	return craft.Raw(0, append(message, make([]byte, max(300-len(message), 0))...)...)
}

func relayed(message craft.Layer) craft.Layer { return message.With(3, 1).With(24, 10, 1, 0, 2) }

func TestDHCPv4Requests(t *testing.T) {
	others := bootp(1, discover, switches).With(24, 10, 7, 0, 1)
	full := bootp(1, discover, make([]byte, MaxSize4(1500)-optionsOffset-4))
	for name, c := range map[string]struct {
		in, want craft.Layer
		trusted  bool
		refusal  Refusal
	}{
		"option 82 comes last": {in: bootp(1, routers, discover),
			want: relayed(bootp(1, routers, discover, ours))},
		"no room for it":             {in: full, want: relayed(full)},
		"a trusted switch's":         {in: bootp(1, switches), want: relayed(bootp(1, switches)), trusted: true},
		"a client's own":             {in: bootp(1, switches), refusal: UntrustedInfo},
		"a client's own, empty":      {in: bootp(1, []byte{82, 0}), refusal: UntrustedInfo},
		"another relay's":            {in: others.With(3, 16), want: others.With(3, 17)},
		"too many hops":              {in: others.With(3, 17), refusal: TooManyHops},
		"in our name":                {in: relayed(bootp(1)), refusal: OthersAddress},
		"for another link's leases":  {in: others.With(24, 10, 2, 0, 9), refusal: OthersAddress},
		"a reply":                    {in: bootp(2, offer), refusal: WrongWay},
		"an option beyond its bytes": {in: bootp(1, []byte{53, 200}), refusal: Malformed},
	} {
		l := site("10.1.0.2")
		l.Trusted = c.trusted
		if got, refusal := l.Request4(c.in.Bytes); refusal != c.refusal || !bytes.Equal(got, c.want.Bytes) {
			t.Errorf("%s: got %q and\n%x, want %q and\n%x", name, refusal, got, c.refusal, c.want.Bytes)
		}
	}
}

func TestDHCPv4Replies(t *testing.T) {
	const everyone, broadcast = "ff:ff:ff:ff:ff:ff", "255.255.255.255"
	reply := func(options ...[]byte) craft.Layer { return relayed(bootp(2, options...)).With(16, 10, 1, 0, 99) }
	informed := relayed(bootp(2)).With(12, 10, 1, 0, 98)
	for name, c := range map[string]struct {
		in, want    craft.Layer
		trusted     bool
		station, to string
	}{
		"only 82 is removed": {reply(offer, ours, mask, routers), reply(offer, mask, routers), false, clientMAC,
			"10.1.0.99"},
		"whatever it holds":    {reply(offer, switches, switches), reply(offer), false, clientMAC, "10.1.0.99"},
		"a trusted switch's":   {reply(offer, switches), reply(offer, switches), true, clientMAC, "10.1.0.99"},
		"ours, though trusted": {reply(offer, ours), reply(offer), true, clientMAC, "10.1.0.99"},
		"the broadcast flag":   {reply(offer).With(10, 0x80), reply(offer).With(10, 0x80), false, everyone, broadcast},
		"a NAK":                {reply(nak), reply(nak), false, everyone, broadcast},
		"no Ethernet address":  {reply(offer).With(2, 0), reply(offer).With(2, 0), false, everyone, broadcast},
		"to an INFORM":         {informed, informed, false, clientMAC, "10.1.0.98"},
	} {
		l := site("10.1.0.2")
		l.Trusted = c.trusted
		udp := craft.UDP(67, 68, len(c.want.Bytes)).With(8, c.want.Bytes...)
		want := craft.Ethernet("02:00:00:00:00:01", c.station, craft.IPv4("10.1.0.2", c.to, 64, udp)).Bytes
		giaddr, _ := Relay4(c.in.Bytes)
		if got, refusal := l.Reply4(c.in.Bytes); !bytes.Equal(got, want) || giaddr != l.Address {
			t.Errorf("%s: got %q and\n%x, want\n%x", name, refusal, got, want)
		}
	}
}

func TestOtherOptionsKeepTheirBytesAndOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3046, 1))
	for range 1000 {
		var options [][]byte
		for range random.IntN(12) {
			code, size := byte(83+random.IntN(170)), random.IntN(40)
			options = append(options, make([]byte, random.IntN(2)),
				append([]byte{code, byte(size)}, bytes.Repeat([]byte{82}, size)...))
		}
		request, _ := site("10.1.0.2").Request4(bootp(1, options...).Bytes)
		echoed := bootp(2, slices.Insert(slices.Clone(options), random.IntN(len(options)+1), ours)...)
		frame, _ := site("10.1.0.2").Reply4(echoed.Bytes)
		if !bytes.Equal(request, relayed(bootp(1, append(slices.Clone(options), ours)...)).Bytes) ||
			!bytes.Equal(frame[42:], bootp(2, options...).Bytes) {
			t.Fatalf("the options %x became\n%x and\n%x", options, request, frame)
		}
	}
}

func wrapped(kind, hops byte, link, peer string, message []byte) []byte {
	return slices.Concat([]byte{kind, hops}, address(link).AsSlice(), address(peer).AsSlice(),
		[]byte{0, 18, 0, 4, 's', 'i', 't', 'e', 0, 9, byte(len(message) >> 8), byte(len(message))}, message)
}

var solicit = []byte{1, 1, 2, 3, 0, 8, 0, 2, 0, 0}

func TestDHCPv6Requests(t *testing.T) {
	const own, near, far = "2001:db8:1::2", "fe80::c", "2001:db8:7::1"
	after := func(hops byte) []byte { return wrapped(12, hops, far, "fe80::7", solicit) }
	unknown, deep := []byte{200, 0, 0, 0, 0xff}, solicit
	for range hopCountLimit + 1 {
		deep = wrapped(12, 0, "::", near, deep)
	}
	for name, c := range map[string]struct {
		in      []byte
		from    string
		want    []byte
		refusal Refusal
	}{
		"a client's":            {solicit, near, wrapped(12, 0, own, near, solicit), ""},
		"of an unknown type":    {unknown, near, wrapped(12, 0, own, near, unknown), ""},
		"another relay's":       {after(0), near, wrapped(12, 1, own, near, after(0)), ""},
		"from a global address": {after(7), far, wrapped(12, 8, "::", far, after(7)), ""},
		"at the hop limit":      {after(8), far, nil, TooManyHops},
		"deeper than it says":   {deep, near, nil, TooManyHops},
		"for another link": {wrapped(12, 1, "::", near, wrapped(12, 0, "2001:db8:2::9", near, solicit)), near,
			nil, OthersAddress},
		"a server's":             {[]byte{2, 1, 2, 3}, near, nil, WrongWay},
		"an envelope, cut short": {after(0)[:40], near, nil, Malformed},
	} {
		if got, refusal := site(own).Request6(c.in, address(c.from)); refusal != c.refusal ||
			!bytes.Equal(got, c.want) {
			t.Errorf("%s: got %q and\n%x, want %q and\n%x", name, refusal, got, c.refusal, c.want)
		}
	}
}

func TestADHCPv6ReplyLosesOneEnvelope(t *testing.T) {
	answer := []byte{7, 1, 2, 3}
	for to, inner := range map[string][]byte{"[fe80::c]:546": answer,
		"[fe80::c]:547": wrapped(13, 0, "::", "fe80::7", answer)} {
		reply, sound := ParseReply6(wrapped(13, 0, "::", "fe80::c", inner))
		if !sound || reply.Name != "site" || reply.To.String() != to || !bytes.Equal(reply.Message, inner) {
			t.Errorf("got %+v, want %x for %s", reply, inner, to)
		}
	}
	if _, sound := ParseReply6(wrapped(13, 0, "::", "ff02::1", answer)); sound {
		t.Error("a reply may go to a group")
	}
}

func FuzzRelay(f *testing.F) {
	f.Add(bootp(1, discover).Bytes)
	f.Add(bootp(2, offer, ours, mask).Bytes)
	f.Add(wrapped(12, 0, "::", "fe80::c", solicit))
	f.Add(wrapped(13, 0, "::", "fe80::c", solicit))
	f.Fuzz(func(t *testing.T, message []byte) {
		message = message[:min(len(message), model.MaxMTU)]
		if request, refusal := site("10.1.0.2").Request4(message); refusal == "" {
			if _, refusal := parse4(request, 1); refusal != "" {
				t.Fatalf("%x was relayed as %x", message, request)
			}
		}
		if frame, refusal := site("10.1.0.2").Reply4(message); refusal == "" {
			if reply, refusal := parse4(frame[42:], 2); refusal != "" || reply.Options.Has(agentInformation) {
				t.Fatalf("%x was relayed as %x", message, frame)
			}
		}
		if request, refusal := site("2001:db8:1::2").Request6(message, address("fe80::c")); refusal == "" {
			if reply, _ := ParseReply6(request); !bytes.Equal(reply.Message, message) {
				t.Fatalf("%x was relayed as %x", message, request)
			}
		}
		ParseReply6(message)
	})
}
