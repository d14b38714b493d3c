package model

import (
	"net/netip"
	"slices"
)

// BFD holds what all BFD sessions share.
type BFD struct {
	Keys []BFDKey `json:"keys,omitempty" key:"name" maxItems:"1024"`
	// Discriminator is answered by the S-BFD reflector, at the SIDs and the addresses of the default VRF.
	Discriminator uint32 `json:"discriminator,omitempty" minimum:"1"`
}

// DefaultDiscriminator is answered at every SID, where the address alone says which router is meant.
const DefaultDiscriminator = 1

// BFDKey authenticates sessions (RFC 5880 §6.7).
type BFDKey struct {
	Name      string `json:"name" syntax:"name"`
	ID        uint8  `json:"id" default:"1" required:"false"`
	Algorithm string `json:"algorithm" syntax:"BFD algorithm" default:"meticulous-keyed-sha1" required:"false"`
	Secret    Secret `json:"secret,omitzero"`
}

// BFDAlgorithms are in the order of their numbers on the wire, from 1.
var BFDAlgorithms = []string{"simple", "keyed-md5", "meticulous-keyed-md5", "keyed-sha1", "meticulous-keyed-sha1"}

// Key returns the key of a name, or nil.
func (b *BFD) Key(name string) *BFDKey {
	if at := slices.IndexFunc(b.Keys, func(k BFDKey) bool { return k.Name == name }); at >= 0 {
		return &b.Keys[at]
	}
	return nil
}

// BFDSession asks for a session with a neighbor.
type BFDSession struct {
	IntervalMS uint16 `json:"interval_ms" minimum:"3" maximum:"60000" default:"300" required:"false"`
	Multiplier uint8  `json:"multiplier" minimum:"1" default:"3" required:"false"`
	Key        string `json:"key,omitempty" syntax:"name" refers:"bfd/keys name"`
}

// PathLiveness asks for an S-BFD session along each path of a policy.
type PathLiveness struct {
	IntervalMS    uint16 `json:"interval_ms" minimum:"3" maximum:"60000" default:"300" required:"false"`
	Multiplier    uint8  `json:"multiplier" minimum:"1" default:"3" required:"false"`
	Discriminator uint32 `json:"discriminator" minimum:"1" default:"1" required:"false"` // the reflector's
	// Target, if valid, is the destination of an inner header. Otherwise the probe is for the last SID itself.
	Target netip.Addr `json:"target,omitzero"`
}
