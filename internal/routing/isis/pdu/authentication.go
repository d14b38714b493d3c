package pdu

import (
	"crypto"
	"crypto/hmac"
	_ "crypto/md5" // for crypto.Hash
	_ "crypto/sha1"
	_ "crypto/sha256"
	_ "crypto/sha512"
	"fmt"
	"slices"
)

// The types of authentication.
const (
	authCleartext = 1
	authCrypto    = 3  // RFC 5310
	authMD5       = 54 // RFC 5304

	// MaxAuthentication is the size of the longest Authentication TLV.
	MaxAuthentication = 2 + 3 + 64
)

var hashes = map[string]crypto.Hash{
	"hmac-md5": crypto.MD5, "hmac-sha-1": crypto.SHA1, "hmac-sha-224": crypto.SHA224, "hmac-sha-256": crypto.SHA256,
	"hmac-sha-384": crypto.SHA384, "hmac-sha-512": crypto.SHA512,
}

// Key signs and verifies PDUs. HMAC-MD5 sends no ID.
type Key struct {
	ID                uint16
	Algorithm, Secret string
}

// Signature describes an Authentication TLV. It is zero for a PDU without one.
type Signature struct {
	Algorithm string
	KeyID     uint16
	at, size  int // of the digest
}

func (s Signature) String() string {
	switch {
	case s.Algorithm == "":
		return "no key"
	case hashes[s.Algorithm] == 0 || hashes[s.Algorithm] == crypto.MD5:
		return s.Algorithm
	}
	return fmt.Sprintf("key %d (%s)", s.KeyID, s.Algorithm)
}

// SignatureOf takes the bytes that Decode has returned.
func SignatureOf(data []byte) Signature { return findAuthentication(data) }

func findAuthentication(data []byte) Signature {
	r := &reader{data: data[formatOf(data).size:]}
	for kind, value := range r.tlvs() {
		if kind != tlvAuthentication {
			continue
		}
		s, method := Signature{Algorithm: "an unknown method"}, value.u8()
		switch method {
		case authCrypto:
			s.KeyID = value.u16()
		case authCleartext:
			s.Algorithm = "a cleartext password"
		}
		s.size = len(value.data)
		s.at = len(data) - len(r.data) - s.size
		for name, hash := range hashes {
			if hash.Size() == s.size && method == methodOf(hash) {
				s.Algorithm = name
			}
		}
		return s
	}
	return Signature{}
}

func methodOf(hash crypto.Hash) uint8 {
	if hash == crypto.MD5 {
		return authMD5
	}
	return authCrypto
}

// Signature describes the PDUs that the key signs.
func (k *Key) Signature() Signature { return Signature{Algorithm: k.Algorithm, KeyID: k.ID} }

// Fits reports whether a signature may be of this key.
func (k *Key) Fits(s Signature) bool {
	return k.Algorithm == s.Algorithm && (k.ID == s.KeyID || hashes[k.Algorithm] == crypto.MD5)
}

// Verifies reports whether the key has signed a PDU.
func (k *Key) Verifies(data []byte, s Signature) bool {
	return k.Fits(s) && hmac.Equal(data[s.at:][:s.size], k.digest(data, s))
}

// reserve appends the Authentication TLV, unless the key is nil.
func (k *Key) reserve(data []byte) []byte {
	if k == nil {
		return data
	}
	hash := hashes[k.Algorithm]
	value := []byte{methodOf(hash)}
	if hash != crypto.MD5 {
		value = appendNumber(value, k.ID, 2)
	}
	return appendTLV(data, tlvAuthentication, append(value, make([]byte, hash.Size())...)...)
}

// digest follows RFC 5304 §2 and RFC 5310 §3.3.
func (k *Key) digest(data []byte, s Signature) []byte {
	hash, secret, filler := hashes[k.Algorithm], []byte(k.Secret), make([]byte, 4)
	if hash != crypto.MD5 {
		filler = []byte{0x87, 0x8f, 0xe1, 0xf3}
		if len(secret) > hash.Size() {
			shortened := hash.New()
			shortened.Write(secret)
			secret = shortened.Sum(nil)
		}
	}
	data = slices.Clone(data)
	copy(data[s.at:], slices.Repeat(filler, s.size/len(filler)))
	if formatOf(data).kind == KindLSP {
		clear(data[lifetimeOffset:][:2])
		clear(data[checksumOffset:][:2])
	}
	mac := hmac.New(hash.New, secret)
	mac.Write(data)
	return mac.Sum(nil)
}
