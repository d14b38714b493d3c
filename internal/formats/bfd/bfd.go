// Package bfd is the BFD Control packet and its authentication (RFC 5880 §4, §6.7). Nothing in it allocates.
// It imports only the standard library.
package bfd

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/binary"
)

// The UDP ports of RFC 5881, 5883 and 7881.
const (
	PortSingleHop = 3784
	PortMultihop  = 4784
	PortOnMember  = 6784
	PortSeamless  = 7784
	// FirstSourcePort begins the range that a session's packets come from.
	FirstSourcePort = 49152
)

// The sizes of a packet without authentication, and with the longest.
const (
	Size    = 24
	MaxSize = Size + digestAt + sha1.Size
)

// State is that of a session.
type State uint8

// The states.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"AdminDown", "Down", "Init", "Up"}[s&3] }

// Diagnostic is the reason for a session's last change.
type Diagnostic uint8

// The diagnostics that the router gives.
const (
	NoDiagnostic Diagnostic = 0
	Expired      Diagnostic = 1
	NeighborDown Diagnostic = 3
	Disabled     Diagnostic = 7
)

var diagnostics = [...]string{"", "the detection time has passed", "the echo function has failed",
	"the neighbor has signaled that the session is down", "the forwarding plane was reset", "the path is down",
	"a concatenated path is down", "it is administratively down", "a reverse concatenated path is down"}

func (d Diagnostic) String() string {
	if int(d) >= len(diagnostics) {
		return "an unknown diagnostic"
	}
	return diagnostics[d]
}

// Flags are those of a packet.
type Flags uint8

// The flags.
const (
	multipoint Flags = 1 << iota
	Demand
	Authenticated
	Independent // of the control plane
	Final
	Poll
)

// Packet is the mandatory section. Its intervals are in microseconds.
type Packet struct {
	State                     State
	Diagnostic                Diagnostic
	Flags                     Flags
	Multiplier                uint8
	Mine, Yours               uint32 // the discriminators
	DesiredMinTx, RequiredMin uint32
}

var be = binary.BigEndian

// Parse makes the checks of §6.8.6 that need no session. It also returns the packet's bytes, without what follows them.
func Parse(payload []byte) (p Packet, whole []byte, sound bool) {
	if len(payload) < Size || payload[0]>>5 != 1 {
		return p, nil, false
	}
	p = Packet{
		Diagnostic: Diagnostic(payload[0] & 31), State: State(payload[1] >> 6), Flags: Flags(payload[1] & 63),
		Multiplier: payload[2], Mine: be.Uint32(payload[4:]), Yours: be.Uint32(payload[8:]),
		DesiredMinTx: be.Uint32(payload[12:]), RequiredMin: be.Uint32(payload[16:]),
	}
	length, shortest := int(payload[3]), Size
	if p.Flags&Authenticated != 0 {
		shortest += 2
	}
	if length < shortest || length > len(payload) || p.Multiplier == 0 || p.Flags&multipoint != 0 || p.Mine == 0 ||
		p.Yours == 0 && p.State > Down {
		return p, nil, false
	}
	return p, payload[:length], true
}

// AuthType is a kind of authentication.
type AuthType uint8

// The kinds.
const (
	NoAuth AuthType = iota
	SimplePassword
	KeyedMD5
	MeticulousMD5
	KeyedSHA1
	MeticulousSHA1
)

// Meticulous reports whether each packet must have a new sequence number.
func (t AuthType) Meticulous() bool { return t == MeticulousMD5 || t == MeticulousSHA1 }

// Key is a session's. The zero value authenticates nothing.
type Key struct {
	Type   AuthType
	ID     uint8
	Length uint8
	Secret [sha1.Size]byte // padded with zeros
}

// NewKey cuts a secret that is too long.
func NewKey(kind AuthType, id uint8, secret string) Key {
	key := Key{Type: kind, ID: id}
	key.Length = uint8(copy(key.Secret[:], secret))
	return key
}

// The places in an authentication section.
const passwordAt, sequenceAt, digestAt = 3, 4, 8

func (k *Key) sectionSize() int {
	switch k.Type {
	case NoAuth:
		return 0
	case SimplePassword:
		return passwordAt + int(k.Length)
	case KeyedMD5, MeticulousMD5:
		return digestAt + md5.Size
	}
	return digestAt + sha1.Size
}

// seal fills in the password or the digest.
func (k *Key) seal(packet []byte) {
	section := packet[Size:]
	if k.Type == SimplePassword {
		copy(section[passwordAt:], k.Secret[:])
		return
	}
	if copy(section[digestAt:], k.Secret[:]); k.Type < KeyedSHA1 {
		digest := md5.Sum(packet)
		copy(section[digestAt:], digest[:])
	} else {
		digest := sha1.Sum(packet)
		copy(section[digestAt:], digest[:])
	}
}

// Write encodes a packet, and returns the bytes that it takes.
func (p *Packet) Write(room *[MaxSize]byte, key *Key, sequence uint32) []byte {
	*room = [MaxSize]byte{1<<5 | byte(p.Diagnostic), byte(p.State)<<6 | byte(p.Flags&^Authenticated), p.Multiplier}
	packet := room[:Size+key.sectionSize()]
	packet[3] = byte(len(packet))
	for i, word := range [...]uint32{p.Mine, p.Yours, p.DesiredMinTx, p.RequiredMin} {
		be.PutUint32(packet[4+4*i:], word)
	}
	if key.Type != NoAuth {
		packet[1] |= byte(Authenticated)
		room[Size], room[Size+1], room[Size+2] = byte(key.Type), byte(key.sectionSize()), key.ID
		be.PutUint32(room[Size+sequenceAt:], sequence)
		key.seal(packet)
	}
	return packet
}

// Verify takes what Parse has returned, and gives its sequence number if the key has one.
func (k *Key) Verify(packet []byte) (sequence uint32, authentic bool) {
	if signed := Flags(packet[1])&Authenticated != 0; !signed || k.Type == NoAuth {
		return 0, !signed && k.Type == NoAuth
	}
	section := packet[Size:]
	if len(section) != k.sectionSize() || [3]byte(section) != [3]byte{byte(k.Type), byte(len(section)), k.ID} {
		return 0, false
	}
	var room [MaxSize]byte
	expected := room[:copy(room[:], packet)]
	if k.seal(expected); k.Type != SimplePassword {
		sequence = be.Uint32(section[sequenceAt:])
	}
	return sequence, subtle.ConstantTimeCompare(packet, expected) == 1
}
