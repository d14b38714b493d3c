package lsa

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

// tlv wraps hexadecimal parts, whose length is a multiple of four bytes.
func tlv(kind int, parts ...string) string {
	value := strings.Join(parts, " ")
	return fmt.Sprintf("%04x%04x %s", kind, len(unhex(value)), value)
}

func decode[B Body](t *testing.T, kind Type, text string, wantIgnored int) B {
	t.Helper()
	body, ignored, err := Decode(kind, unhex(text))
	if err != nil || len(ignored) != wantIgnored {
		t.Fatalf("%s: error %v, ignored %q; want %d ignored", text, err, ignored, wantIgnored)
	}
	return body.(B)
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

// The bytes of these three follow the figures of RFC 9513, a line for each row or field.
const (
	informationBytes = `
		0001 0004  c0000000
		0008 0001  00 000000
		000c 0008  29 7f 2a 7e 2c 20 2d 7d
		0014 0004  4000 0000`
	locatorBytes = `
		0001 0068
		06 80 30 88
		00000014
		fc000000 00010000
		0001 001c
		00 00 0030
		fc000000 00010000 00000000 00000000
		000a 0004  20 10 00 50
		0002 0010  20010db8 00000000 00000000 00000001
		0003 0004  0000002a
		0004 0004  0a000001
		0005 0010  20010db8 00000000 00000000 00000002`
	extendedBytes = `
		01 000013
		0001 0060
		02 00 000a
		00000005
		00000006
		0a000002
		0009 0008  29 01 2a 02 2c 03 2d 04
		001f 0020
		0039 a0 00
		80 07 0000
		fc000000 0001e001 00000000 00000000
		001e 0004  20 10 10 40
		0020 001c
		0005 40 00
		00 01 0000
		0a000003
		fc000000 0001e002 00000000 00000000`
)

func TestEncodingsMatchTheFigures(t *testing.T) {
	address := netip.MustParseAddr
	for _, c := range []struct {
		kind Type
		text string
		body Body
	}{
		{0xa00c, informationBytes, &Information{
			Capabilities: RestartCapable | RestartHelper, Algorithms: []int{0}, MSD: &MSD{127, 126, 32, 125}, SRv6: &SRv6Capabilities{OAM: true},
		}},
		{0xa02a, locatorBytes, &Locators{[]Locator{{
			Prefix: netip.MustParsePrefix("fc00:0:1::/48"), RouteType: NSSA2, Algorithm: 128, Options: Anycast | Propagate, Metric: 20,
			SIDs:    []SID{{address("fc00:0:1::"), 48, "uN", &Structure{32, 16, 0, 80}}},
			Forward: address("2001:db8::1"), Tag: new(uint32(42)), SourceRouter: 0x0a000001, SourceAddress: address("2001:db8::2"),
		}}}},
		{0xa021, extendedBytes, &ExtendedRouter{Flags: FlagBorder, Options: 0x13, Links: []ExtendedLink{{
			RouterLink: RouterLink{Transit, 10, 5, 6, 0x0a000002}, MSD: &MSD{1, 2, 3, 4},
			SIDs: []AdjacencySID{
				{SID: SID{address("fc00:0:1:e001::"), 57, "uA", &Structure{32, 16, 16, 64}}, Algorithm: 128, Weight: 7, Backup: true, Persistent: true},
				{SID: SID{address("fc00:0:1:e002::"), 5, "End.X", nil}, Neighbor: 0x0a000003, Weight: 1, Set: true},
			},
		}}}},
		{0x000b, "0001 0004 00000078  0002 0001 01 000000", &Grace{Period: 120, Reason: ReasonSoftwareRestart}},
		{0x4005, "07 000014  20 08 0000 20010db8  20010db8 00000000 00000000 00000001  00000009", &External{
			Type2: true, Metric: 20, Prefix: Prefix{Prefix: netip.MustParsePrefix("2001:db8::/32"), Options: Propagate},
			Forward: address("2001:db8::1"), Tag: new(uint32(9)),
		}},
		{0x2004, "00 000013  00 00000a  0a000009", &InterAreaRouter{Options: 0x13, Metric: 10, Router: 0x0a000009}},
	} {
		same(t, hex.EncodeToString(c.body.Append(nil)), hex.EncodeToString(unhex(c.text)))
		same(t, decode[Body](t, c.kind, c.text, 0), c.body)
	}
}

func TestReservedBitsAreIgnored(t *testing.T) {
	for _, c := range []struct {
		kind         Type
		text         string
		clear, noisy string
	}{
		{TypeInformation, informationBytes, "4000 0000", "ffff ffff"},
		{TypeInformation, "0014 0004 0000 0000", "0000 0000", "bfff ffff"},
		{TypeLocator, locatorBytes, "00 00 0030", "ff ff 0030"},
		{TypeExtendedRouter, extendedBytes, "0039 a0 00\n\t\t80 07 0000", "0039 bf ff 80 07 ffff"},
		{TypeExtendedRouter, extendedBytes, "0005 40 00\n\t\t00 01 0000", "0005 5f ff 00 01 ffff"},
	} {
		same(t, strings.Count(c.text, c.clear), 1)
		same(t, decode[Body](t, c.kind, strings.Replace(c.text, c.clear, c.noisy, 1), 0), decode[Body](t, c.kind, c.text, 0))
	}
}

const (
	sidBytes  = "fc000000 00010001 00000000 00000000"
	linkBytes = "0100000a 00000001 00000002 00000003"
)

func locator(metric int, parts ...string) string {
	return tlv(1, fmt.Sprintf("01003000 %08x fc000000 00010000", metric), strings.Join(parts, " "))
}

func endSID(behavior int, parts ...string) string {
	return tlv(1, fmt.Sprintf("%08x", behavior), sidBytes, strings.Join(parts, " "))
}

// survivors returns the structures of the End, End.X and LAN End.X SID that are accepted with a behavior and sub-TLVs.
func survivors(t *testing.T, end, endX int, parts ...string) (structures []*Structure) {
	t.Helper()
	fixed, tail := fmt.Sprintf("%04x0000 00000000", endX), strings.Join(parts, " ")
	locators, notes, err := Decode(TypeLocator, unhex(locator(0, endSID(end, tail))))
	same(t, err, nil)
	links, moreNotes, err := Decode(TypeExtendedRouter, unhex("00000013"+tlv(1, linkBytes, tlv(31, fixed, sidBytes, tail), tlv(32, fixed, "00000009", sidBytes, tail))))
	same(t, err, nil)
	for _, sid := range locators.(*Locators).Locators[0].SIDs {
		structures = append(structures, sid.Structure)
	}
	for _, sid := range links.(*ExtendedRouter).Links[0].SIDs {
		structures = append(structures, sid.Structure)
	}
	same(t, len(structures)+len(notes)+len(moreNotes), 3)
	return structures
}

func TestFirstCapabilitiesTLVIsUsed(t *testing.T) {
	same(t, decode[*Information](t, TypeInformation, tlv(20, "00000000")+tlv(20, "40000000"), 0).SRv6, &SRv6Capabilities{})
}

func TestFirstLocatorTLVIsUsed(t *testing.T) {
	locators := decode[*Locators](t, TypeLocator, locator(7)+locator(3), 0).Locators
	same(t, []int{len(locators), int(locators[0].Metric)}, []int{1, 7})
}

func TestUnknownRouteTypeIsIgnored(t *testing.T) {
	for kind := range 9 {
		ignored := 0
		if kind < 1 || kind > 6 {
			ignored = 1
		}
		text := tlv(1, fmt.Sprintf("%02x003000 00000000 fc000000 00010000", kind))
		same(t, len(decode[*Locators](t, TypeLocator, text, ignored).Locators), 1-ignored)
	}
}

func TestEndSIDOutsideItsLocatorIsIgnored(t *testing.T) {
	stray := tlv(1, "00000001 fc000000 00020001 00000000 00000000")
	sids := decode[*Locators](t, TypeLocator, locator(0, stray, endSID(1)), 1).Locators[0].SIDs
	same(t, sids, []SID{{netip.MustParseAddr("fc00:0:1:1::"), 1, "End", nil}})
}

func TestFirstEndSIDOfAValueIsUsed(t *testing.T) {
	sids := decode[*Locators](t, TypeLocator, locator(0, endSID(18), endSID(1)), 0).Locators[0].SIDs
	same(t, []int{len(sids), int(sids[0].CodePoint)}, []int{1, 18})
}

func TestStructureOfAnotherLengthVoidsItsSID(t *testing.T) {
	same(t, survivors(t, 1, 5, tlv(30, "20101000 00000000")), nil)
	same(t, survivors(t, 1, 5, tlv(30)), nil)
}

func TestRepeatedStructureVoidsItsSID(t *testing.T) {
	same(t, survivors(t, 1, 5, tlv(30, "20101000"), tlv(30, "20101000")), nil)
}

func TestStructureOver128BitsVoidsItsSID(t *testing.T) {
	same(t, len(survivors(t, 1, 5, tlv(30, "20101040"))), 3)
	same(t, survivors(t, 1, 5, tlv(30, "20101041")), nil)
	same(t, survivors(t, 1, 5, tlv(30, "80800000")), nil)
}

func TestStructureHasTwoTypesInTheLocatorLSA(t *testing.T) {
	s := &Structure{32, 16, 16, 0}
	same(t, survivors(t, 1, 5, tlv(30, "20101000")), []*Structure{s, s, s})
	same(t, survivors(t, 1, 5, tlv(10, "20101000"), tlv(999, "00000000")), []*Structure{s, nil, nil})
}

func TestBehaviorsStandWhereTheTableSays(t *testing.T) {
	inEnd, inEndX := []int{1, 2, 3, 4, 28, 29, 30, 31, 18, 19, 20}, []int{5, 6, 7, 8, 32, 33, 34, 35, 16, 17}
	for code := range 43 { // RFC 9800's begin there
		want := 0
		if slices.Contains(inEnd, code) {
			want = 1
		} else if slices.Contains(inEndX, code) {
			want = 2
		}
		same(t, []int{code, len(survivors(t, code, code))}, []int{code, want})
	}
}

func TestBadTLVSparesItsSiblings(t *testing.T) {
	for _, bad := range []string{tlv(1, "01003000"), tlv(1, "01008100 00000000"), tlv(1, "01000000 00000000"), tlv(1, "01002000 00000000 fc000000 00010009")} {
		same(t, len(decode[*Locators](t, TypeLocator, bad+locator(0), 1).Locators), 1)
	}
	same(t, len(decode[*Locators](t, TypeLocator, locator(0)+"00010040", 1).Locators), 1)
	same(t, len(decode[*Locators](t, TypeLocator, locator(0, tlv(1, "00000001"), endSID(1)), 1).Locators[0].SIDs), 1)
	same(t, decode[*Information](t, TypeInformation, tlv(20)+tlv(7, "411b420a"), 1), &Information{Hostname: "AB"})
}

func TestWrongLengthVoidsAnExtendedLSA(t *testing.T) {
	for _, text := range []string{tlv(1, "0100000a"), tlv(1, linkBytes, tlv(31, "00050000")), tlv(1, linkBytes, "001f0040")} {
		if _, _, err := Decode(TypeExtendedRouter, unhex("00000013"+text)); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func TestLinkInheritsTheDepthsThatItOmits(t *testing.T) {
	link := decode[*ExtendedRouter](t, TypeExtendedRouter, "00000013"+tlv(1, linkBytes, tlv(9, "2c00 0107")), 0).Links[0]
	same(t, link.Depths(MSD{5, 6, 7, 8}), MSD{5, 6, 0, 8})
}
