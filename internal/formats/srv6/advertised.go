package srv6

import (
	"fmt"
	"strings"
)

// Micro are the flavors of uN and uA.
const Micro = NextCSID | PSP | USD

// Placement is the sub-TLV in which an IGP may advertise a behavior.
type Placement uint8

// The columns of RFC 9352 §10 and RFC 9513 §11. End.X and LAN End.X have the same.
const (
	Nowhere Placement = iota
	InLocator
	InLink
)

// PlacementOf follows those tables. The CSID flavors of RFC 9800 stand where their base behavior does.
func PlacementOf(codePoint uint16) Placement {
	switch behavior, _, _ := FromCodePoint(codePoint); behavior {
	case End, EndDT6, EndDT4, EndDT46:
		return InLocator
	case EndX, EndDX6, EndDX4:
		return InLink
	}
	return Nowhere
}

// NameOf spells a code point out.
func NameOf(codePoint uint16) string {
	behavior, flavors, _ := FromCodePoint(codePoint)
	switch {
	case flavors == 0:
		return behavior.String()
	case flavors == Micro && behavior == End:
		return "uN"
	case flavors == Micro && behavior == EndX:
		return "uA"
	}
	return fmt.Sprintf("%v (%s)", behavior, strings.Join(flavors.Names(), ", "))
}
