// Package srv6 names the endpoint behaviors, flavors and headends, for the
// configuration, the tables and the packet path alike. It also allocates and
// appends SIDs. It may import internal/formats/wire.
package srv6

import (
	"fmt"
	"strings"
)

// Behavior is what a SID does to a packet (RFC 8986 §4).
type Behavior uint8

// The variants of End come first: see Advances.
const (
	End Behavior = iota + 1
	EndX
	EndT
	EndB6Encaps
	EndB6EncapsRed
	EndBM
	EndS
	EndB6Insert
	EndB6InsertRed
	App
	EndDX6
	EndDX4
	EndDT6
	EndDT4
	EndDT46
	EndDX2
	EndDX2V
	EndDT2U
	EndDT2M
	behaviorCount
)

var behaviorNames = [behaviorCount]string{
	End: "End", EndX: "End.X", EndT: "End.T",
	EndB6Encaps: "End.B6.Encaps", EndB6EncapsRed: "End.B6.Encaps.Red", EndBM: "End.BM",
	EndS: "End.S", EndB6Insert: "End.B6.Insert", EndB6InsertRed: "End.B6.Insert.Red", App: "App",
	EndDX6: "End.DX6", EndDX4: "End.DX4", EndDT6: "End.DT6", EndDT4: "End.DT4", EndDT46: "End.DT46",
	EndDX2: "End.DX2", EndDX2V: "End.DX2V", EndDT2U: "End.DT2U", EndDT2M: "End.DT2M",
}

func (b Behavior) String() string {
	if b == 0 || b >= behaviorCount {
		return fmt.Sprintf("behavior(%d)", uint8(b))
	}
	return behaviorNames[b]
}

// Advances reports whether the behavior moves on to the next segment as End does.
func (b Behavior) Advances() bool { return b <= EndBM }

// Decapsulates reports whether the behavior is one of End.D*, which end a SID list.
func (b Behavior) Decapsulates() bool { return b >= EndDX6 }

// AllowedFlavors returns the flavors that RFC 8986 §4.16 and RFC 9800 §4 define for the behavior.
func (b Behavior) AllowedFlavors() Flavors {
	switch {
	case b <= EndT:
		return PSP | USP | USD | NextCSID | ReplaceCSID
	case b.Advances():
		return NextCSID | ReplaceCSID
	case b.Decapsulates():
		return ReplaceCSID
	}
	return 0
}

// Headend returns the header that a binding SID adds, and false for other behaviors.
func (b Behavior) Headend() (Headend, bool) {
	switch b {
	case EndB6Encaps:
		return HEncaps, true
	case EndB6EncapsRed:
		return HEncapsRed, true
	case EndB6Insert:
		return B6Insert, true
	case EndB6InsertRed:
		return B6InsertRed, true
	}
	return 0, false
}

// Payloads is a set of upper layers.
type Payloads uint8

// The upper layers that a SID can decapsulate.
const (
	IPv6 Payloads = 1 << iota
	IPv4
	Ethernet
)

// Decaps returns what the behavior decapsulates as the last segment (RFC 8986 §4.4 to §4.12, §4.16.3).
func (b Behavior) Decaps(flavors Flavors) Payloads {
	switch {
	case b == EndDX6 || b == EndDT6:
		return IPv6
	case b == EndDX4 || b == EndDT4:
		return IPv4
	case b == EndDT46 || flavors&USD != 0:
		return IPv6 | IPv4
	case b >= EndDX2:
		return Ethernet
	}
	return 0
}

// Flavors is a set of variations on a behavior.
type Flavors uint8

// The flavors of RFC 8986 §4.16 and RFC 9800 §4.
const (
	PSP Flavors = 1 << iota
	USP
	USD
	NextCSID
	ReplaceCSID
)

var flavorNames = [...]string{"psp", "usp", "usd", "next-csid", "replace-csid"}

// FlavorNames lists the names that ParseFlavor accepts.
func FlavorNames() []string { return flavorNames[:] }

// ParseFlavor finds one flavor by its name, in any letter case.
func ParseFlavor(name string) (Flavors, bool) {
	for bit, known := range flavorNames {
		if strings.EqualFold(name, known) {
			return 1 << bit, true
		}
	}
	return 0, false
}

// Names lists the flavors in the set.
func (f Flavors) Names() []string {
	var names []string
	for bit, name := range flavorNames {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// microSIDs are the names of the uSID draft.
var microSIDs = []struct {
	name     string
	behavior Behavior
	flavors  Flavors
}{
	{"uN", End, NextCSID | PSP | USD},
	{"uA", EndX, NextCSID | PSP | USD},
	{"uT", EndT, NextCSID | PSP | USD},
	{"uDT4", EndDT4, 0}, {"uDT6", EndDT6, 0}, {"uDT46", EndDT46, 0},
	{"uDX4", EndDX4, 0}, {"uDX6", EndDX6, 0}, {"uDX2", EndDX2, 0},
}

// BehaviorNames lists the names that ParseBehavior accepts, in their usual spelling.
func BehaviorNames() []string {
	names := append([]string(nil), behaviorNames[1:]...)
	for _, alias := range microSIDs {
		names = append(names, alias.name)
	}
	return names
}

// ParseBehavior finds a behavior, and the flavors that its name implies, in any letter case.
func ParseBehavior(name string) (Behavior, Flavors, bool) {
	for b := End; b < behaviorCount; b++ {
		if strings.EqualFold(name, behaviorNames[b]) {
			return b, 0, true
		}
	}
	for _, alias := range microSIDs {
		if strings.EqualFold(name, alias.name) {
			return alias.behavior, alias.flavors, true
		}
	}
	return 0, 0, false
}
