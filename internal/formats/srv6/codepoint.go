package srv6

import "strings"

// popFlavors orders the combinations of PSP, USP and USD as the registry does.
var popFlavors = [8]Flavors{0, PSP, USP, PSP | USP, USD, PSP | USD, USP | USD, PSP | USP | USD}

// registry is IANA's "SRv6 Endpoint Behaviors" (RFC 8986 §10.2.2, RFC 9800 §12.1).
// A row of eight code points follows popFlavors.
var registry = []struct {
	behavior    Behavior
	compression Flavors
	codePoints  []uint16
}{
	{End, 0, []uint16{1, 2, 3, 4, 28, 29, 30, 31}},
	{EndX, 0, []uint16{5, 6, 7, 8, 32, 33, 34, 35}},
	{EndT, 0, []uint16{9, 10, 11, 12, 36, 37, 38, 39}},
	{End, NextCSID, []uint16{43, 44, 45, 46, 47, 48, 49, 50}},
	{EndX, NextCSID, []uint16{52, 53, 54, 55, 56, 57, 58, 59}},
	{EndT, NextCSID, []uint16{85, 86, 87, 88, 89, 90, 91, 92}},
	{End, ReplaceCSID, []uint16{101, 102, 103, 104, 128, 129, 130, 131}},
	{EndX, ReplaceCSID, []uint16{105, 106, 107, 108, 132, 133, 134, 135}},
	{EndT, ReplaceCSID, []uint16{109, 110, 111, 112, 136, 137, 138, 139}},

	{EndB6Encaps, 0, []uint16{14}}, {EndB6Encaps, NextCSID, []uint16{93}}, {EndB6Encaps, ReplaceCSID, []uint16{114}},
	{EndB6EncapsRed, 0, []uint16{27}}, {EndB6EncapsRed, NextCSID, []uint16{94}},
	{EndB6EncapsRed, ReplaceCSID, []uint16{127}},
	{EndBM, 0, []uint16{15}}, {EndBM, NextCSID, []uint16{95}}, {EndBM, ReplaceCSID, []uint16{115}},

	{EndDX6, 0, []uint16{16}}, {EndDX6, ReplaceCSID, []uint16{116}},
	{EndDX4, 0, []uint16{17}}, {EndDX4, ReplaceCSID, []uint16{117}},
	{EndDT6, 0, []uint16{18}}, {EndDT6, ReplaceCSID, []uint16{118}},
	{EndDT4, 0, []uint16{19}}, {EndDT4, ReplaceCSID, []uint16{119}},
	{EndDT46, 0, []uint16{20}}, {EndDT46, ReplaceCSID, []uint16{120}},
	{EndDX2, 0, []uint16{21}}, {EndDX2, ReplaceCSID, []uint16{121}},
	{EndDX2V, 0, []uint16{22}}, {EndDX2V, ReplaceCSID, []uint16{122}},
	{EndDT2U, 0, []uint16{23}}, {EndDT2U, ReplaceCSID, []uint16{123}},
	{EndDT2M, 0, []uint16{24}}, {EndDT2M, ReplaceCSID, []uint16{124}},

	// The uSID draft's uDX and uDT.
	{EndDX6, NextCSID, []uint16{60}}, {EndDX4, NextCSID, []uint16{61}}, {EndDT6, NextCSID, []uint16{62}},
	{EndDT4, NextCSID, []uint16{63}}, {EndDT46, NextCSID, []uint16{64}}, {EndDX2, NextCSID, []uint16{65}},
	{EndDX2V, NextCSID, []uint16{66}}, {EndDT2U, NextCSID, []uint16{67}}, {EndDT2M, NextCSID, []uint16{68}},
	// The early draft's.
	{EndB6Insert, 0, []uint16{13}}, {EndS, 0, []uint16{25}}, {EndB6InsertRed, 0, []uint16{26}},
}

// CodePoint returns the IANA number of a behavior with its flavors, and false where there is none, as for App.
func CodePoint(b Behavior, flavors Flavors) (uint16, bool) {
	for _, row := range registry {
		for i, code := range row.codePoints {
			if row.behavior == b && row.compression|popFlavors[i] == flavors {
				return code, true
			}
		}
	}
	return 0, false
}

// CodePointByName is CodePoint for a behavior as it is configured. The names uDT and uDX have numbers of their own.
func CodePointByName(name string, flavors Flavors) (uint16, bool) {
	b, implied, _ := ParseBehavior(name)
	if b.Decapsulates() && flavors == 0 && !strings.EqualFold(name, b.String()) {
		implied = NextCSID
	}
	return CodePoint(b, flavors|implied)
}

// FromCodePoint is the inverse of CodePoint.
func FromCodePoint(code uint16) (Behavior, Flavors, bool) {
	for _, row := range registry {
		for i, known := range row.codePoints {
			if known == code {
				return row.behavior, row.compression | popFlavors[i], true
			}
		}
	}
	return 0, 0, false
}
