// Package srhmac computes the SRH's HMAC (RFC 8754 §2.1.2) without allocating,
// which crypto/hmac cannot promise. It may import other internal packages.
package srhmac

import (
	"crypto/sha256"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// FlagReduced is the TLV's D bit, in its third byte.
const FlagReduced = 0x80

// NewKey prepares a secret as RFC 2104 §2 says.
func NewKey(id uint32, secret string) fib.HMACKey {
	key := fib.HMACKey{ID: id}
	if len(secret) > sha256.BlockSize {
		digest := sha256.Sum256([]byte(secret))
		secret = string(digest[:])
	}
	copy(key.Block[:], secret)
	return key
}

// Scratch has room for a padded key and the longest text.
type Scratch [sha256.BlockSize + 16 + 8 + 256*16]byte

// Digest returns the HMAC of RFC 8754 §2.1.2.1. srh holds at least the whole
// segment list, and tlv the first 8 bytes of the HMAC TLV.
func (s *Scratch) Digest(key *fib.HMACKey, source *[16]byte, srh, tlv []byte) [sha256.Size]byte {
	text := append(s.padded(key, 0x36), source[:]...)
	text = append(text, srh[4:6]...) // Last Entry, Flags
	text = append(text, tlv[2:8]...) // D and reserved bits, Key ID
	text = append(text, srh[wire.SRHSize:wire.SegmentOffset((*wire.SRH)(srh).LastEntry()+1)]...)
	inner := sha256.Sum256(text)
	return sha256.Sum256(append(s.padded(key, 0x5c), inner[:]...))
}

func (s *Scratch) padded(key *fib.HMACKey, pad byte) []byte {
	for i, b := range key.Block {
		s[i] = b ^ pad
	}
	return s[:sha256.BlockSize]
}
