package packet

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"net/netip"
	"slices"
)

const (
	trailerFixedLength = 16
	trailerHMAC        = 1
	cryptoProtocolID   = 1
	padWord            = 0x878fe1f3

	// MaxTrailerLength is the length of a trailer with the longest digest.
	MaxTrailerLength = trailerFixedLength + sha512.Size
)

var hashes = map[string]func() hash.Hash{
	"hmac-sha-1": sha1.New, "hmac-sha-256": sha256.New, "hmac-sha-384": sha512.New384, "hmac-sha-512": sha512.New,
}

// Key is a security association (RFC 7166 §3), ready for use.
type Key struct {
	id  uint16
	mac hash.Hash
}

// NewKey prepares a secret as §4.5 says. It returns false for an unknown algorithm.
func NewKey(id uint16, algorithm string, secret []byte) (Key, bool) {
	return newKey(id, algorithm, secret, cryptoProtocolID)
}

// NewSwappedKey is NewKey with the two bytes of the protocol ID exchanged, as FRR 8.4 has them on a little-endian machine.
func NewSwappedKey(id uint16, algorithm string, secret []byte) (Key, bool) {
	return newKey(id, algorithm, secret, cryptoProtocolID<<8)
}

func newKey(id uint16, algorithm string, secret []byte, protocolID uint16) (Key, bool) {
	newHash, known := hashes[algorithm]
	if !known {
		return Key{}, false
	}
	prepared := be.AppendUint16(slices.Clone(secret), protocolID)
	if h := newHash(); len(prepared) > h.Size() {
		h.Write(prepared)
		prepared = h.Sum(nil)
	}
	return Key{id: id, mac: hmac.New(newHash, prepared)}, true
}

// Sign appends the trailer to an encoded packet.
func (k Key) Sign(data []byte, source netip.Addr, sequence uint64) []byte {
	data = be.AppendUint16(be.AppendUint16(data, trailerHMAC), uint16(trailerFixedLength+k.mac.Size()))
	data = be.AppendUint64(be.AppendUint32(data, uint32(k.id)), sequence)
	return append(data, k.digest(data, source)...)
}

// ReadTrailer returns the key ID and the sequence number, and false if these bytes are no trailer.
func ReadTrailer(trailer []byte) (id uint16, sequence uint64, ok bool) {
	if len(trailer) < trailerFixedLength || be.Uint16(trailer) != trailerHMAC || int(be.Uint16(trailer[2:])) != len(trailer) {
		return 0, 0, false
	}
	return be.Uint16(trailer[6:]), be.Uint64(trailer[8:]), true
}

// TrailerAlgorithm tells a trailer's algorithm by the length of its digest.
func TrailerAlgorithm(trailer []byte) string {
	for name, newHash := range hashes {
		if len(trailer) == trailerFixedLength+newHash().Size() {
			return name
		}
	}
	return "an unknown algorithm"
}

// Verify checks the digest of a payload, which ends in the trailer that Decode returned.
func (k Key) Verify(data, trailer []byte, source netip.Addr) bool {
	if len(trailer) != trailerFixedLength+k.mac.Size() {
		return false
	}
	signed := len(data) - k.mac.Size()
	return hmac.Equal(data[signed:], k.digest(data[:signed], source))
}

// digest hashes the signed bytes and Apad, which stands in for the digest itself.
func (k Key) digest(signed []byte, source netip.Addr) []byte {
	pad := source.AsSlice()
	for len(pad) < k.mac.Size() {
		pad = be.AppendUint32(pad, padWord)
	}
	k.mac.Reset()
	k.mac.Write(signed)
	k.mac.Write(pad)
	return k.mac.Sum(nil)
}
