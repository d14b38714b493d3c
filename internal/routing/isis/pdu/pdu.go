// Package pdu is the wire format of IS-IS. Decoded values may point into the bytes that they came from.
// It may import internal/formats, internal/model and internal/routing/linkstate.
package pdu

import (
	"errors"
	"fmt"
)

// PDU is a *Hello, an *LSP or an *SNP.
type PDU interface{ Kind() Kind }

// Kind is what a PDU is for, at whichever level.
type Kind uint8

// The kinds.
const (
	KindHello Kind = iota
	KindLSP
	KindCSNP
	KindPSNP
	Kinds
)

func (k Kind) String() string { return [...]string{"hello", "lsp", "csnp", "psnp"}[k] }

// The types of PDUs.
const (
	typeHello1, typeHello2, typeHelloP2P = 15, 16, 17
	typeLSP1, typeLSP2                   = 18, 20
	typeCSNP1, typeCSNP2                 = 24, 25
	typePSNP1, typePSNP2                 = 26, 27
)

const (
	discriminator = 0x83
	version       = 1
	commonSize    = 8
	typeOffset    = 4
	typeMask      = 0x1f
	maxAreas      = 3

	// LSPHeaderSize is that of all before an LSP's TLVs.
	LSPHeaderSize = 27
)

type format struct {
	kind           Kind
	level          Levels
	size, lengthAt int
}

var formats = map[uint8]format{
	typeHello1: {KindHello, Level1, 27, 17}, typeHello2: {KindHello, Level2, 27, 17},
	typeHelloP2P: {KindHello, 0, 20, 17},
	typeLSP1:     {KindLSP, Level1, LSPHeaderSize, 8}, typeLSP2: {KindLSP, Level2, LSPHeaderSize, 8},
	typeCSNP1: {KindCSNP, Level1, 33, 8}, typeCSNP2: {KindCSNP, Level2, 33, 8},
	typePSNP1: {KindPSNP, Level1, 17, 8}, typePSNP2: {KindPSNP, Level2, 17, 8},
}

func formatOf(data []byte) format { return formats[data[typeOffset]&typeMask] }

// begin returns the common header of a PDU.
func begin(kind Kind, level Levels) []byte {
	for number, f := range formats {
		if f.kind == kind && f.level == level {
			return []byte{discriminator, byte(f.size), version, 0, number, version, 0, 0}
		}
	}
	panic("pdu: no such type")
}

// Decode returns a PDU, and its bytes without what follows it in its frame.
func Decode(data []byte) (PDU, []byte, error) {
	if len(data) < commonSize || data[0] != discriminator {
		return nil, nil, errors.New("not an IS-IS PDU")
	}
	f := formatOf(data)
	switch idSize, areas := data[3], data[7]; {
	case data[2] != version || data[5] != version:
		return nil, nil, errors.New("an unknown version")
	case idSize != 0 && idSize != systemSize:
		return nil, nil, fmt.Errorf("IDs of %d bytes", idSize)
	case areas != 0 && areas != maxAreas:
		return nil, nil, fmt.Errorf("a maximum of %d area addresses, not %d", areas, maxAreas)
	case f.size == 0:
		return nil, nil, fmt.Errorf("the unknown type %d", data[typeOffset])
	case int(data[1]) != f.size || len(data) < f.size:
		return nil, nil, errors.New("a header of the wrong size")
	}
	length := int((&reader{data: data[f.lengthAt:]}).u16())
	if length < f.size || length > len(data) {
		return nil, nil, fmt.Errorf("a length of %d in %d bytes", length, len(data))
	}
	data = data[:length:length]
	var decoded PDU
	var err error
	switch r := (&reader{data: data[commonSize:]}); f.kind {
	case KindHello:
		decoded, err = decodeHello(r, f.level)
	case KindLSP:
		decoded, err = decodeLSP(r, f.level, data)
	default:
		decoded, err = decodeSNP(r, f)
	}
	return decoded, data, err
}

var errCutShort = errors.New("a TLV that runs past the end")

// finish fills in a PDU's length and, unless the key is nil, the TLV that Key.reserve has put first.
func finish(data []byte, key *Key) []byte {
	appendNumber(data[:formatOf(data).lengthAt], uint16(len(data)), 2)
	if key != nil {
		found := findAuthentication(data)
		copy(data[found.at:], key.digest(data, found))
	}
	return data
}
