package model

import (
	"net"
	"net/netip"

	"segue/internal/formats/srv6"
)

// MAC is an Ethernet address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// MarshalText writes the address with colons.
func (m MAC) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads an address written with colons, hyphens or dots.
func (m *MAC) UnmarshalText(text []byte) error {
	parsed, err := net.ParseMAC(string(text))
	if err != nil {
		return err
	}
	if len(parsed) != len(m) {
		return &net.AddrError{Err: "not a 48-bit MAC address", Addr: string(text)}
	}
	*m = MAC(parsed)
	return nil
}

// Secret is a key that does not print. JSON leaves it out, so only code that
// calls Reveal can store or leak it.
type Secret struct{ text string }

// NewSecret wraps a key.
func NewSecret(text string) Secret { return Secret{text} }

// Reveal returns the key itself.
func (s Secret) Reveal() string { return s.text }

// IsZero is always true, so that `omitzero` drops the field.
func (Secret) IsZero() bool { return true }

func (Secret) String() string { return "(hidden)" }

// GoString hides the key from %#v.
func (s Secret) GoString() string { return s.String() }

// DefaultBlockBits is the length of a locator block that nothing else states.
const DefaultBlockBits = 32

// Kind returns the SID's behavior and all its flavors, those that its name implies included.
func (s SID) Kind() (srv6.Behavior, srv6.Flavors) {
	behavior, flavors, _ := srv6.ParseBehavior(s.Behavior)
	for _, name := range s.Flavors {
		flavor, _ := srv6.ParseFlavor(name)
		flavors |= flavor
	}
	return behavior, flavors
}

// BlockLength returns the SID's own block_bits, else those of the locator with
// the longest block that holds it, else the default.
func (s SID) BlockLength(locators []Locator) int {
	if s.BlockBits != 0 {
		return int(s.BlockBits)
	}
	longest := netip.Prefix{}
	for _, locator := range locators {
		if block := locator.Block(); block.Contains(s.SID.Addr()) && block.Bits() > longest.Bits() {
			longest = block
		}
	}
	if !longest.IsValid() {
		return DefaultBlockBits
	}
	return longest.Bits()
}
