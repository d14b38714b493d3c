package lsa

import (
	"fmt"
	"testing"

	"segue/internal/routing/linkstate"
)

var (
	definitionBytes = tlv(1, "00000000") + tlv(16, "80 01 00 64", tlv(1, "00000000 00000020"), tlv(2, "00000001"), tlv(3, "00000002"), tlv(5, "00000007"))
	attributesBytes = linkWith(tlv(11, "04 00 0000 70000000", tlv(12, "00000007"), tlv(14, "00000384 00000384"), tlv(21, "00000000 00000020"), tlv(22, "0000000a")))
)

func linkWith(parts ...string) string {
	return "00000013" + tlv(1, append([]string{"0100000a 00000001 00000002 0a000002"}, parts...)...)
}

func TestDefinitionsAndAttributesMatchTheFigures(t *testing.T) {
	info := decode[*Information](t, TypeInformation, definitionBytes, 0)
	same(t, info.Definitions, []linkstate.Definition{{Algorithm: 128, Priority: 100, Constraints: linkstate.Constraints{
		Metric: linkstate.MetricDelay, ExcludeAny: []uint32{0, 32}, IncludeAny: []uint32{1}, IncludeAll: []uint32{2}, ExcludeSRLGs: []uint32{7}}}})
	same(t, info.Append(nil), unhex(definitionBytes))

	router := decode[*ExtendedRouter](t, TypeExtendedRouter, attributesBytes, 0)
	same(t, router.Links[0].Applications, []Application{ForAll(linkstate.Attributes{
		TEMetric: new(uint32(10)), Delay: new(uint32(900)), Affinities: []uint32{0, 32}, SRLGs: []uint32{7}})})
	same(t, router.Append(nil), unhex(attributesBytes))
}

func TestDefinitionsThatAreIgnoredOrCannotBeFollowed(t *testing.T) {
	for _, text := range []string{tlv(16, "7f000000"), tlv(16, "80000000", tlv(1, "00000001"), tlv(1, "00000002")), tlv(16, "80000000", tlv(2, "0001"))} {
		same(t, len(decode[*Information](t, TypeInformation, text, 1).Definitions), 0)
	}
	for text, want := range map[string]string{
		tlv(16, "80030000"): "the metric type 3", tlv(16, "80000100"): "the calculation type 1", tlv(16, "80000000", tlv(9, "00000000")): "the sub-TLV 9",
		tlv(16, "80000000", tlv(4, "80000000 00000001")): "an unknown flag", tlv(16, "80000000", tlv(4, "80000000")): "",
	} {
		same(t, decode[*Information](t, TypeInformation, text, 0).Definitions[0].Unsupported, want)
	}
}

func TestAttributesComeFromTheirApplication(t *testing.T) {
	group := func(masks, word string) string { return tlv(11, masks, tlv(20, word)) }
	rsvp, anyone, flexible := group("04000000 80000000", "00000001"), group("00000000", "00000002"), group("08040000 10000000 00000000 ffffffff", "00000004")
	for want, parts := range map[string][]string{
		"[]": {rsvp}, "[2]": {rsvp, anyone}, "[4]": {anyone, flexible, group("04000000 10000000", "00000008")},
		"[16 3]": {tlv(11, "00000000", tlv(21, "00000001 00000003"), tlv(20, "00000010"))},
	} {
		same(t, fmt.Sprint(AttributesOf(decode[*ExtendedRouter](t, TypeExtendedRouter, linkWith(parts...), 0).Links[0].Applications).Affinities), want)
	}
	same(t, len(decode[*ExtendedRouter](t, TypeExtendedRouter, linkWith(group("01000000 10000000", "00000001")), 1).Links[0].Applications), 0)
}
