// Package stamp is the unauthenticated test packet of STAMP (RFC 8762, 8972, 9503). Nothing in it allocates.
// It imports only the standard library.
package stamp

import (
	"encoding/binary"
	"time"
)

// Port is the reflector's.
const Port = 862

// Size is that of a packet without TLVs, and TestSize that of the ones that WriteTest makes.
const (
	Size     = 44
	TestSize = Size + 2*tlvHeader + 4
)

// The places in a packet. Those from receivedAt on are a reflector's.
const (
	timestampAt, errorAt, sessionAt      = 4, 12, 14
	receivedAt, senderAt, senderHopLimit = 16, 24, 40

	tlvHeader                                 = 4
	unrecognized, malformed                   = 0x80, 0x40
	tlvPadding, tlvDestination, tlvReturnPath = 1, 9, 10
	subControlCode, replyOnSameLink           = 1, 1

	// errorEstimate says that the clock is not synchronized, has NTP's format, and is good to about 15 µs.
	errorEstimate = 16<<8 | 1
	ptpFormat     = 0x40
)

var be = binary.BigEndian

// Timestamp is NTP's: seconds since 1900, and their fraction.
type Timestamp uint64

// TimestampOf converts from nanoseconds since 1970.
func TimestampOf(nanos int64) Timestamp {
	const epochs = 2208988800
	return Timestamp(nanos/1e9+epochs)<<32 | Timestamp(nanos%1e9<<32/1e9)
}

// WriteTest makes a sender's packet, which asks for an answer on the same link.
func WriteTest(room *[TestSize]byte, session uint16, sequence uint32, now Timestamp) {
	*room = [TestSize]byte{Size: unrecognized, tlvReturnPath, 0, tlvHeader + 4,
		unrecognized, subControlCode, 0, 4, 0, 0, 0, replyOnSameLink}
	be.PutUint32(room[:], sequence)
	be.PutUint64(room[timestampAt:], uint64(now))
	be.PutUint16(room[errorAt:], errorEstimate)
	be.PutUint16(room[sessionAt:], session)
}

// ReadAnswer returns the sequence number of the test that a packet answers, and how long the reflector had that.
func ReadAnswer(packet []byte) (sequence uint32, held time.Duration, sound bool) {
	if len(packet) < senderAt+4 {
		return 0, 0, false
	}
	sent, received := be.Uint64(packet[timestampAt:]), be.Uint64(packet[receivedAt:])
	nanos := func(timestamp uint64) int64 {
		if packet[errorAt]&ptpFormat != 0 {
			return int64(uint32(timestamp))
		}
		return int64(uint64(uint32(timestamp)) * 1e9 >> 32)
	}
	held = time.Duration(int64(int32(sent>>32-received>>32))*1e9 + nanos(sent) - nanos(received))
	return be.Uint32(packet[senderAt:]), held, held >= 0
}

// Way is how an answer is to go.
type Way uint8

// The ways.
const (
	NoAnswer Way = iota
	Routed
	SameLink
)

// Reflect turns a test into a stateless reflector's answer, in place. Own is the address that it was sent to,
// and direct says that it came by a link as it is.
func Reflect(packet []byte, own []byte, hopLimit uint8, direct bool, now Timestamp) Way {
	if len(packet) < Size {
		return NoAnswer
	}
	clear(packet[receivedAt:Size])
	copy(packet[senderAt:], packet[:sessionAt])
	packet[senderHopLimit] = hopLimit
	be.PutUint64(packet[timestampAt:], uint64(now))
	be.PutUint16(packet[errorAt:], errorEstimate)
	be.PutUint64(packet[receivedAt:], uint64(now))
	return reflectTLVs(packet[Size:], own, direct)
}

// maxTLVs are looked at. Others go back as they came, which marks them as unrecognized.
const maxTLVs = 16

func reflectTLVs(rest, own []byte, direct bool) Way {
	way, hasReturnPath := Routed, false
	for count := 0; len(rest) >= tlvHeader && count < maxTLVs; count++ {
		kind, end := rest[1], tlvHeader+int(be.Uint16(rest[2:]))
		if end > len(rest) || kind == tlvDestination && end != tlvHeader+4 && end != tlvHeader+16 {
			rest[0] |= malformed
			break
		}
		value, understood := rest[tlvHeader:end], kind == tlvPadding
		switch {
		case kind == tlvDestination:
			understood = string(value) == string(own)
		case kind == tlvReturnPath && !hasReturnPath:
			hasReturnPath = true
			if len(value) < tlvHeader+4 || [3]byte(value[1:]) != [3]byte{subControlCode, 0, 4} {
				break
			}
			if value[tlvHeader+3]&replyOnSameLink == 0 {
				return NoAnswer
			}
			if direct {
				way, understood, value[0] = SameLink, true, 0
			}
		}
		if rest[0] = unrecognized; understood {
			rest[0] = 0
		}
		rest = rest[end:]
	}
	return way
}
