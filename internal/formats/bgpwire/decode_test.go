package bgpwire

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/internal/model"
)

var allFamilies = Families{true, true, true, true, true}

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func messageOf(t Type, body []byte) Message { return append(appendHeader(nil, t, len(body)), body...) }

func updateOf(withdrawn, attributes, announced string) Message {
	sized := func(text string) []byte {
		return append(be.AppendUint16(nil, uint16(len(unhex(text)))), unhex(text)...)
	}
	return messageOf(TypeUpdate, slices.Concat(sized(withdrawn), sized(attributes), unhex(announced)))
}

func attribute(flagsAndType, value string) string {
	return fmt.Sprintf("%s %02x %s ", flagsAndType, len(unhex(value)), value)
}

// outcome is a line such as "+10.1.0.0/16 via 10.0.0.2; discarded".
func outcome(d *Decoder, m Message) string {
	got, fault := d.Decode(m)
	if fault != nil {
		return fmt.Sprintf("reset %d/%d", fault.Code, fault.Subcode)
	} else if got.EndOfRIB {
		return "end of " + got.Family.String()
	}
	var parts []string
	for _, u := range got.Updates {
		for _, route := range u.Routes {
			if u.Attributes == nil {
				parts = append(parts, fmt.Sprint("-", route.Prefix))
			} else {
				parts = append(parts, fmt.Sprint("+", route.Prefix, " via ", u.Attributes.NextHop))
			}
		}
	}
	if got.Problem != "" && !got.Withdrawn {
		parts = append(parts, "discarded")
	}
	return strings.Join(parts, "; ")
}

const (
	origin, path, nextHop = "400101 00 ", "400206 0201 0000fe4d ", "400304 0a000002 "
	basics                = origin + path + nextHop
	route                 = "10 0a01"
	taken, withdrawn      = "+10.1.0.0/16 via 10.0.0.2", "-10.1.0.0/16"

	global, linkLocal = "20010db8000000000000000000000002", "fe8000000000000000000000000000c2"
	nowhere           = "00000000000000000000000000000000"
)

func reach6(hops string) string {
	return attribute("800e", fmt.Sprintf("0002 01 %02x %s 00 20 20010db8", len(unhex(hops)), hops))
}

func TestErrorsAreHandledAsRFC7606Says(t *testing.T) {
	const vpnRoute = "68 e00400 0000fde800000001 0a01"
	for name, c := range map[string]struct {
		message Message
		want    string
	}{
		"sound":                        {updateOf("", basics, route), taken},
		"in both fields":               {updateOf(route, basics, route), withdrawn + "; " + taken},
		"trailing bits":                {updateOf("", basics, "0f 0a01"), "+10.0.0.0/15 via 10.0.0.2"},
		"3 b, withdrawn routes":        {messageOf(TypeUpdate, unhex("0001 0000")), "reset 3/1"},
		"3 b, attributes":              {messageOf(TypeUpdate, unhex("0000 0001")), "reset 3/1"},
		"3 c":                          {updateOf("", "c00101 00"+path+nextHop, route), withdrawn},
		"3 d, ORIGIN":                  {updateOf("", path+nextHop, route), withdrawn},
		"3 d, AS_PATH":                 {updateOf("", origin+nextHop, route), withdrawn},
		"3 d, NEXT_HOP":                {updateOf("", origin+path, route), withdrawn},
		"3 f":                          {updateOf("", basics+"800600", route), taken + "; discarded"},
		"3 g, a repeat":                {updateOf("", basics+"400304 0a000003 400101 09", route), taken},
		"3 g, routes twice":            {updateOf("", reach6(global)+reach6(global)+origin+path, ""), "reset 3/1"},
		"3 h":                          {updateOf("", basics+"400601 00 800401 00", route), withdrawn},
		"3 i":                          {updateOf("21 0a01000000", "", ""), "reset 3/10"},
		"3 j":                          {updateOf("", path, "18 0a01"), "reset 3/10"},
		"4, overrun":                   {updateOf("", basics+"c00808 00000001", route), withdrawn},
		"4, underrun":                  {updateOf("", basics+"c008", route), withdrawn},
		"4, overrun of routes":         {updateOf("", basics+"800e20 0002", route), "reset 3/1"},
		"5.2":                          {updateOf(route, "400101 09", ""), "reset 3/1"},
		"5.2, only a discard":          {updateOf(route, "400601 00", ""), withdrawn + "; discarded"},
		"5.3, flags":                   {updateOf("", "c00f03 000201", ""), "reset 3/9"},
		"5.3, short withdrawal":        {updateOf("", "800f02 0002", ""), "reset 3/9"},
		"5.3, empty announcement":      {updateOf("", "800e00"+origin+path, ""), "reset 3/9"},
		"5.3, long prefix":             {updateOf("", attribute("800f", "000201 81"+global+"00"), ""), "reset 3/9"},
		"7.1":                          {updateOf("", "400101 03"+path+nextHop, route), withdrawn},
		"7.2, empty segment":           {updateOf("", origin+"400202 0200"+nextHop, route), withdrawn},
		"7.2, underrun":                {updateOf("", origin+"400207 0201 00000001 02"+nextHop, route), withdrawn},
		"7.2, confederation":           {updateOf("", origin+"400206 0301 00000001"+nextHop, route), withdrawn},
		"7.2, empty path":              {updateOf("", origin+"400200"+nextHop, route), taken},
		"7.3":                          {updateOf("", origin+path+"400305 0a00000200", route), withdrawn},
		"7.3, multicast":               {updateOf("", origin+path+"400304 e0000001", route), withdrawn},
		"7.3, beside other routes":     {updateOf("", reach6(global)+origin+path+"400300", ""), "+2001:db8::/32 via 2001:db8::2"},
		"7.5":                          {updateOf("", basics+"400501 00", route), withdrawn},
		"7.7":                          {updateOf("", basics+"c00706 0001 0a000001", route), taken + "; discarded"},
		"7.8":                          {updateOf("", basics+"c00800", route), withdrawn},
		"7.10":                         {updateOf("", basics+"800a03 000000", route), withdrawn},
		"7.11":                         {updateOf("", reach6("0a000002")+origin+path, ""), "reset 3/9"},
		"7.14":                         {updateOf("", reach6(global)+origin+path+"c01004 00000000", ""), "-2001:db8::/32"},
		"7.15":                         {updateOf("", basics+"c01901 00", route), withdrawn},
		"unknown and not optional":     {updateOf("", basics+"406300", route), "reset 3/2"},
		"unknown family":               {updateOf("", attribute("800e", "0019 46 00 00 ff")+origin+path, ""), ""},
		"end of IPv4":                  {updateOf("", "", ""), "end of ipv4"},
		"end of VPNv6":                 {AppendEndOfRIB(nil, VPNv6), "end of vpnv6"},
		"end of an unknown family":     {updateOf("", "800f03 001946", ""), ""},
		"no global next hop":           {updateOf("", reach6(nowhere+linkLocal)+origin+path, ""), "+2001:db8::/32 via fe80::c2"},
		"link-local next hop twice":    {updateOf("", reach6(linkLocal+linkLocal)+origin+path, ""), "+2001:db8::/32 via fe80::c2"},
		"link-local next hop alone":    {updateOf("", reach6(linkLocal)+origin+path, ""), "+2001:db8::/32 via fe80::c2"},
		"both next hops":               {updateOf("", reach6(global+linkLocal)+origin+path, ""), "+2001:db8::/32 via 2001:db8::2"},
		"no next hop":                  {updateOf("", reach6(nowhere+nowhere)+origin+path, ""), "-2001:db8::/32"},
		"a label that is not the last": {updateOf("", attribute("800f", "000180"+vpnRoute), ""), withdrawn},
	} {
		d := &Decoder{Families: allFamilies, Encoding: Encoding{ExtendedNextHop: allFamilies}}
		if got := outcome(d, c.message); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func decodeAttributes(t *testing.T, e Encoding, attributes string) Attributes {
	t.Helper()
	got, fault := (&Decoder{Families: allFamilies, Encoding: e}).Decode(updateOf("", attributes, route))
	if fault != nil || got.Updates[0].Attributes == nil {
		t.Fatalf("%v, %s", fault, got.Problem)
	}
	return *got.Updates[0].Attributes
}

func TestWhatAnExternalPeerMayNotSayIsDiscarded(t *testing.T) {
	got := decodeAttributes(t, Encoding{External: true}, basics+"400504 000000c8 800901 00 800a04 0a000001")
	if want := decodeAttributes(t, Encoding{}, basics); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
}

func TestUnknownTransitiveAttributesArePassedOnAsPartial(t *testing.T) {
	got := decodeAttributes(t, Encoding{}, basics+"d7640001 aa 806501 bb c06301 cc").Others
	if want := unhex("e06301 cc e06401 aa"); got != string(want) {
		t.Errorf("%x, want %x", got, want)
	}
}

func TestPathsOfTwoBytePeers(t *testing.T) {
	const narrow, wide = origin + nextHop + "400208 0203 0001 5ba0 0002 ", "c0110a 0202 00010000 00000002 "
	for attributes, want := range map[string]string{
		narrow:        "1 23456 2",
		narrow + wide: "1 65536 2",
		narrow + wide + "c00706 0005 0a000001 c01208 00010000 0a000001": "1 23456 2",
		narrow + "c01112 0204 00000009 00000008 00010000 00000002":      "1 23456 2",
		narrow + "c01102 0201": "1 23456 2",
	} {
		if got := decodeAttributes(t, Encoding{TwoByteAS: true}, attributes).ASPath.String(); got != want {
			t.Errorf("%s: %s, want %s", attributes, got, want)
		}
	}
}

func TestOnlyAMalformedServiceSpoilsTheRoute(t *testing.T) {
	for value, spoils := range map[string]bool{"05 0004 00 01 0000": true, "01 0009 00": false} {
		if a := decodeAttributes(t, Encoding{}, basics+attribute("c028", value)); a.MalformedSID != spoils || a.PrefixSID != "" {
			t.Errorf("%s: %+v", value, a)
		}
	}
}

func randomUpdate(random *rand.Rand, e Encoding) Update {
	numbers := func(most int) (list []uint32) {
		for range random.IntN(most + 1) {
			list = append(list, max(random.Uint32()>>(16*random.IntN(2)), 1))
		}
		return list
	}
	u := Update{Family: Family(random.IntN(int(FamilyCount)))}
	if random.IntN(4) > 0 {
		a := &Attributes{
			NextHop: netip.MustParseAddr([]string{"10.0.0.2", "2001:db8::2"}[random.IntN(2)]), Origin: uint8(random.IntN(3)),
			ASPath: PathOf(Segment{ASes: numbers(200)}, Segment{Set: true, ASes: numbers(2)}), LocalPreference: DefaultPreference,
			Communities: ListOf(numbers(80)...), AtomicAggregate: random.IntN(2) == 0, MED: random.Uint32(), HasMED: true,
			Aggregator: Aggregator{uint32(1) << random.IntN(32), 7}, Large: LargeListOf(LargeCommunity{1, 2, 3}),
			PrefixSID: PrefixSIDOf(Service{SID: netip.MustParseAddr("fc00::1")}), Others: string(unhex("e06301 cc")),
		}
		if a.SetTargets([]model.VPNNumber{9}); !e.External {
			a.LocalPreference, a.Originator, a.Clusters = random.Uint32(), AddrOfID(5), ListOf(numbers(3)...)
		}
		u.Attributes = a
	}
	for range 1 + random.IntN(900) {
		address, bits := netip.AddrFrom16([16]byte(be.AppendUint64(be.AppendUint64(nil, random.Uint64()), 1))), random.IntN(129)
		if u.Family.HasIPv4Prefixes() {
			address, bits = AddrOfID(random.Uint32()), random.IntN(33)
		} else if u.Family == RTC {
			bits = originBits + random.IntN(65)
		}
		r := NLRI{Prefix: netip.PrefixFrom(address, bits).Masked()}
		if e.AddPath[u.Family] {
			r.PathID = random.Uint32()
		}
		if u.Family.IsVPN() {
			r.RD = model.VPNNumber(random.Uint64())
		}
		if u.Family.IsVPN() && u.Attributes != nil {
			r.Label = random.Uint32() >> 8
		}
		u.Routes = append(u.Routes, r)
	}
	return u
}

func encodingOf(bits uint8) Encoding {
	e := Encoding{External: bits&1 != 0, TwoByteAS: bits&2 != 0, ExtendedMessages: bits&4 != 0, ExtendedNextHop: allFamilies}
	if bits&8 != 0 {
		e.AddPath = allFamilies
	}
	return e
}

// sentAndRead returns what a peer makes of an Update.
func sentAndRead(t *testing.T, e Encoding, u Update) (read Update, err error) {
	stream, err := e.AppendUpdates(nil, u.Family, u.Attributes, u.Routes)
	for d := (&Decoder{Encoding: e, Families: allFamilies}); len(stream) > 0; {
		m, fault := Cut(stream, e.MaxSize())
		if m == nil {
			t.Fatalf("the stream is cut short, or %v", fault)
		}
		got, fault := d.Decode(m)
		if fault != nil || got.Problem != "" || len(got.Updates) != 1 {
			t.Fatalf("%v, %+v", fault, got)
		}
		read = Update{got.Updates[0].Family, append(read.Routes, got.Updates[0].Routes...), got.Updates[0].Attributes}
		stream = stream[len(m):]
	}
	return read, err
}

func TestWhatIsPackedIsReadBack(t *testing.T) {
	for seed := range uint64(600) {
		e := encodingOf(uint8(seed))
		want := randomUpdate(rand.New(rand.NewPCG(seed, 0)), e)
		if got, err := sentAndRead(t, e, want); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d (%v): %+v, want %+v", seed, err, got.Attributes, want.Attributes)
		}
	}
}

// FuzzMessages also checks that nothing that is accepted can be passed on in a form that a peer would refuse.
func FuzzMessages(f *testing.F) {
	for seed := range uint8(16) {
		u := randomUpdate(rand.New(rand.NewPCG(uint64(seed), 1)), encodingOf(seed))
		m, _ := encodingOf(seed).AppendUpdates(nil, u.Family, u.Attributes, u.Routes[:1])
		f.Add(seed, uint8(TypeUpdate), m[HeaderSize:])
	}
	open := Open{AS: 1, Families: allFamilies, SendsPaths: allFamilies, ExtendedNextHop: allFamilies, Restart: new(Restart)}
	f.Add(uint8(0), uint8(TypeOpen), open.Append(nil)[HeaderSize:])
	f.Add(uint8(0), uint8(TypeNotification), Cease(CeaseShutdown, "why").Append(nil)[HeaderSize:])
	f.Add(uint8(0), uint8(TypeRefresh), AppendRefresh(nil, IPv6)[HeaderSize:])
	f.Fuzz(func(t *testing.T, form, kind uint8, body []byte) {
		m, _ := Cut(messageOf(Type(kind), body), MaxSize)
		switch {
		case m == nil:
		case m.Type() == TypeOpen:
			if o, fault := ParseOpen(m); (o == nil) == (fault == nil) {
				t.Errorf("%v and %v", o, fault)
			}
		case m.Type() == TypeNotification:
			if text := ParseNotification(m).String(); strings.ContainsAny(text, "\n\x1b") {
				t.Errorf("%q", text)
			}
		case m.Type() == TypeRefresh:
			if f, ok := ParseRefresh(m); ok && f >= FamilyCount {
				t.Errorf("the family %d", f)
			}
		case m.Type() == TypeUpdate:
			got, _ := (&Decoder{Encoding: encodingOf(form), Families: allFamilies}).Decode(m)
			for _, u := range got.Updates {
				read, err := sentAndRead(t, encodingOf(form>>4|form&8), u)
				if err == nil && (len(read.Routes) != len(u.Routes) || read.Routes[0].Prefix != u.Routes[0].Prefix) {
					t.Errorf("%v became %v", u.Routes, read.Routes)
				}
			}
		}
	})
}

func TestOpenWithExtendedParameters(t *testing.T) {
	o, fault := ParseOpen(messageOf(TypeOpen, unhex("04 5ba0 005a 0a000002 ff ff 000f 02 000c 0104 00020001 4104 00010000")))
	if fault != nil || o.AS != 65536 || o.Families != (Families{IPv6: true}) {
		t.Errorf("%+v, %v", o, fault)
	}
}
