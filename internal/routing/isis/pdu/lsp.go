package pdu

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"segue/internal/formats/wire"
)

const (
	lifetimeOffset = 10
	idOffset       = 12
	checksumOffset = 24

	flagAttached, flagAnyAttached, flagOverload = 0x08, 0x78, 0x04
)

// Header tells one instance of an LSP from another.
type Header struct {
	ID       LSPID  `json:"id"`
	Sequence uint32 `json:"sequence"`
	Lifetime uint16 `json:"lifetime" doc:"The seconds that are left; 0 for a purge."`
	Checksum uint16 `json:"checksum"`
}

// Compare is positive if h is the newer (ISO 10589 §7.3.16).
func (h Header) Compare(other Header) int {
	return cmp.Or(cmp.Compare(h.Sequence, other.Sequence), cmp.Compare(min(other.Lifetime, 1), min(h.Lifetime, 1)))
}

// Conflicts reports whether two living instances have one sequence number and different contents.
func (h Header) Conflicts(other Header) bool {
	return h.Compare(other) == 0 && h.Lifetime != 0 && h.Checksum != other.Checksum
}

func (r *reader) header() Header {
	return Header{Lifetime: r.u16(), ID: LSPID(r.number(lspIDSize)), Sequence: r.u32(), Checksum: r.u16()}
}

func (h Header) append(data []byte) []byte {
	data = appendNumber(appendNumber(data, h.Lifetime, 2), h.ID, lspIDSize)
	return appendNumber(appendWords(data, h.Sequence), h.Checksum, 2)
}

// Flags are those of an LSP's header, which count only in fragment 0.
type Flags struct {
	Attached bool `json:"attached,omitempty"`
	Overload bool `json:"overload,omitempty"`
	Level2   bool `json:"level_2_router,omitempty"`
}

// LSP is a link state PDU. It never changes once it is made.
type LSP struct {
	Level Levels `json:"level"`
	Header
	Flags
	Body
	data []byte
}

func (*LSP) Kind() Kind { return KindLSP }

// ErrChecksum is that of an LSP which has been damaged.
var ErrChecksum = errors.New("an LSP with a wrong checksum")

// decodeLSP skips the TLVs that are malformed, as the LSP must still be flooded (RFC 8918).
func decodeLSP(r *reader, level Levels, data []byte) (*LSP, error) {
	_ = r.u16()
	l := &LSP{Level: level, Header: r.header(), data: data}
	flags := r.u8()
	l.Flags = Flags{flags&flagAnyAttached != 0, flags&flagOverload != 0, Levels(flags).Has(Level2)}
	if l.Lifetime != 0 && (l.Checksum == 0 || !wire.FletcherOK(data[idOffset:])) {
		return nil, ErrChecksum
	} else if l.Sequence == 0 {
		return nil, errors.New("an LSP with the sequence number 0")
	}
	for kind, value := range r.tlvs() {
		if l.read(kind, value); value.failed {
			l.ignore("TLV %d is malformed", kind)
		}
	}
	if r.failed {
		l.ignore("the last TLV is cut short")
	}
	return l, nil
}

// NewLSP takes TLVs as Join gives them. It sets the header's checksum. The key may be nil.
func NewLSP(level Levels, h Header, flags Flags, tlvs []byte, key *Key) *LSP {
	h.Checksum = 0
	data := append(h.append(append(begin(KindLSP, level), 0, 0)),
		bit(flags.Attached, flagAttached)|bit(flags.Overload, flagOverload)|bit(flags.Level2, 2)|1)
	data = finish(append(key.reserve(data), tlvs...), key)
	appendNumber(data[:checksumOffset], wire.Fletcher(data[idOffset:], checksumOffset-idOffset), 2)
	l, _ := decodeLSP(&reader{data: data[commonSize:]}, level, data)
	return l
}

// Purge returns the LSP's purge. That names who has made it and, if it is only passed on, where it came from
// (RFC 6232).
func (l *LSP) Purge(by []SystemID, hostname string, key *Key) *LSP {
	value := []byte{byte(len(by))}
	for _, id := range by {
		value = appendNumber(value, id, systemSize)
	}
	tlvs := appendTLV(nil, tlvPurger, value...)
	if hostname != "" {
		tlvs = appendTLV(tlvs, tlvHostname, []byte(hostname)...)
	}
	return NewLSP(l.Level, Header{ID: l.ID, Sequence: l.Sequence}, Flags{Level2: l.Level2}, tlvs, key)
}

// IsBare reports whether it has only the TLVs that a purge may have (RFC 5304 §2, RFC 6233).
func (l *LSP) IsBare() bool {
	r := &reader{data: l.data[LSPHeaderSize:]}
	for kind := range r.tlvs() {
		if kind != tlvAuthentication && kind != tlvPurger && kind != tlvHostname && kind != tlvInstance {
			return false
		}
	}
	return !r.failed
}

// Size is that of the PDU.
func (l *LSP) Size() int { return len(l.data) }

// Signature describes its Authentication TLV.
func (l *LSP) Signature() Signature { return findAuthentication(l.data) }

// Encode returns the PDU with the lifetime that is left.
func (l *LSP) Encode(lifetime uint16) []byte {
	data := slices.Clone(l.data)
	appendNumber(data[:lifetimeOffset], lifetime, 2)
	return data
}

// SaysTheSame reports whether another instance differs only as a refresh does.
func (l *LSP) SaysTheSame(other *LSP) bool {
	const flagsOffset = LSPHeaderSize - 1
	content := func(l *LSP) []byte {
		data, s := slices.Clone(l.data), l.Signature()
		clear(data[s.at:][:s.size])
		return data[flagsOffset:]
	}
	return (l.Lifetime == 0) == (other.Lifetime == 0) && bytes.Equal(content(l), content(other))
}
