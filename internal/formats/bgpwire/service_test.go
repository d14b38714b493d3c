package bgpwire

import (
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

var xr = Service{SID: netip.MustParseAddr("fcba:be00:3002::"), Behavior: 63, Block: 32, Node: 16, Function: 16, Length: 16, Offset: 48}

func TestRebuild(t *testing.T) {
	if got := xr.Rebuild(917536 << 4); xr.Problem() != "" || got.String() != "fcba:be00:3002:e002::" {
		t.Errorf("got %v, %q", got, xr.Problem())
	}
	wide := Service{SID: netip.MustParseAddr("2001:db8:0:1:a000::"), Block: 48, Node: 16, Function: 24, Length: 20, Offset: 68} // RFC 9252 §3.2.1
	if got := wide.Rebuild(0xbcdef1); wide.Problem() != "" || got.String() != "2001:db8:0:1:abcd:ef00::" {
		t.Errorf("got %v, %q", got, wide.Problem())
	}
}

func TestTransposeAndRebuildAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 5000 {
		s := Service{Block: uint8(1 + random.IntN(64)), Node: uint8(random.IntN(32)), Function: uint8(1 + random.IntN(32))}
		s.SID = wire.Address{Hi: random.Uint64(), Lo: random.Uint64()}.And(wire.Mask(uint(s.Block + s.Node + s.Function))).Addr()
		sent, label := s.Transpose()
		if sent.Problem() != "" || label >= 1<<labelFieldBits || sent.Rebuild(label) != s.SID || sent.Rebuild(0) != sent.SID {
			t.Fatalf("%+v is sent as %+v with label %#x: %q", s, sent, label, sent.Problem())
		}
	}
}

func TestImpossibleStructures(t *testing.T) {
	for want, edit := range map[string]func(*Service){
		"more than 128":    func(s *Service) { s.Node = 255 },
		"than the label":   func(s *Service) { s.Function, s.Length = 24, 21 },
		"SID's function":   func(s *Service) { s.Length, s.Offset = 17, 47 },
		"without a length": func(s *Service) { s.Length = 0 },
		"beyond":           func(s *Service) { s.Offset = 250 },
		"an argument":      func(s *Service) { s.Argument, s.Behavior = 8, 20 },
		"is not known":     func(s *Service) { s.Argument, s.Behavior = 8, 0xffff },
	} {
		s := xr
		if edit(&s); !strings.Contains(s.Problem(), want) {
			t.Errorf("%+v: got %q, want %q", s, s.Problem(), want)
		}
	}
	s := xr
	if s.Argument = 64; s.Problem() != "" {
		t.Errorf("a uSID may have an argument: %s", s.Problem())
	}
}

// The Prefix-SID attribute of xr, by RFC 9252 figures 1, 3 and 5.
const xrValue = "05002200" + "01001e00" + "fcbabe00300200000000000000000000" + "00003f00" + "010006201010001030"

func decodePrefixSID(value []byte) ([]Service, error) {
	if problem, _ := PrefixSID(value).check(); problem != "" {
		return nil, errors.New(problem)
	}
	return slices.Collect(PrefixSID(value).Services()), nil
}

func TestServiceTLV(t *testing.T) {
	if encoded := (Encoding{}).appendAttributes(nil, &Attributes{PrefixSID: PrefixSIDOf(xr)}, false); !strings.HasSuffix(hex.EncodeToString(encoded), "c02825"+xrValue) {
		t.Errorf("sent as %x", encoded)
	}
	second := strings.Replace(xrValue, "3002", "3003", 1)
	for name, c := range map[string]struct {
		value     string
		malformed bool
	}{
		"plain":                      {xrValue, false},
		"a second TLV is ignored":    {xrValue + second, false},
		"an unknown TLV":             {"090002abcd" + xrValue, false},
		"an L2 TLV first":            {"06" + second[2:] + xrValue, false},
		"a TLV that is cut short":    {xrValue + "0500", true},
		"a TLV without its value":    {xrValue + "050001", true},
		"a Sub-TLV cut short":        {"05002400" + xrValue[8:] + "0100", true},
		"a Sub-Sub-TLV cut short":    {"0500230001001f00" + xrValue[16:] + "01", true},
		"an unknown Sub-TLV is fine": {"05002600" + xrValue[8:] + "07000155", false},
	} {
		value, _ := hex.DecodeString(c.value)
		if a, err := decodePrefixSID(value); (err != nil) != c.malformed || err == nil && !reflect.DeepEqual(a, []Service{xr}) {
			t.Errorf("%s: got %+v, %v", name, a, err)
		}
	}
}

func TestAttributesSurviveTheWire(t *testing.T) {
	want := Attributes{
		NextHop: netip.MustParseAddr("2001:db8::1"), Origin: 1, HasMED: true, MED: 5, LocalPreference: 200,
		ASPath:      PathOf(Segment{ASes: []uint32{65001, 4200000000}}, Segment{Set: true, ASes: []uint32{7, 8}}),
		Communities: ListOf[uint32](65000<<16 | 1), Extended: ListOf[uint64](0x0003fde800000001),
		Large: LargeListOf(LargeCommunity{1, 2, 3}), PrefixSID: PrefixSIDOf(xr),
	}
	var targets []model.VPNNumber
	for _, text := range []string{"65000:70000", "192.0.2.1:7", "4200000000:7"} {
		target, _ := model.ParseVPNNumber(text)
		targets = append(targets, target)
	}
	want.SetTargets(targets)
	want.SetColors(Color{Value: 20}, Color{Value: 10})
	d := Decoder{Families: Families{VPNv6: true}}
	encoded, err := d.AppendUpdates(nil, VPNv6, &want, []NLRI{{Prefix: netip.MustParsePrefix("3fff::/20"), RD: 1, Label: ImplicitNull}})
	if err != nil {
		t.Fatal(err)
	}
	if targets := "0002fde800011170" + "0102c00002010007" + "0202fa56ea000007" + "030b000000000014"; !strings.Contains(hex.EncodeToString(encoded), targets) {
		t.Errorf("%x lacks the communities %s", encoded, targets)
	}
	if _, err := bgp.ParseBGPMessage(encoded); err != nil {
		t.Errorf("GoBGP cannot read it: %v", err)
	}
	if got, fault := d.Decode(encoded); fault != nil || *got.Updates[0].Attributes != want {
		t.Errorf("got  %+v, %v\nwant %+v", got, fault, want)
	}
}

func FuzzPrefixSID(f *testing.F) {
	value, _ := hex.DecodeString(xrValue)
	f.Add(value, uint32(917536<<4))
	f.Fuzz(func(t *testing.T, value []byte, label uint32) {
		a, err := decodePrefixSID(value[:min(len(value), 4000)])
		if err != nil {
			return
		}
		for _, s := range a {
			if s.Problem() != "" {
				continue
			}
			if sid := wire.AddressOf(s.Rebuild(label)); sid.AndNot(s.transposedBits()) != wire.AddressOf(s.SID).AndNot(s.transposedBits()) {
				t.Errorf("%+v: label %#x changed bits that are not transposed: %v", s, label, sid.Addr())
			}
		}
	})
}
