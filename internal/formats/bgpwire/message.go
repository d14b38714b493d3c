package bgpwire

import "fmt"

// Sizes of messages (RFC 4271 §4.1, RFC 8654).
const (
	HeaderSize      = 19
	MaxSize         = 4096
	MaxExtendedSize = 65535
)

const marker = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"

// Type is the type of a message.
type Type uint8

// The types.
const (
	TypeOpen Type = 1 + iota
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRefresh
)

var typeTable = [...]struct {
	name              string
	shortest, longest int
}{
	TypeOpen:         {"OPEN", 29, MaxSize},
	TypeUpdate:       {"UPDATE", 23, MaxExtendedSize},
	TypeNotification: {"NOTIFICATION", 21, MaxExtendedSize},
	TypeKeepalive:    {"KEEPALIVE", HeaderSize, HeaderSize},
	TypeRefresh:      {"ROUTE-REFRESH", 23, MaxExtendedSize},
}

func (t Type) String() string { return typeTable[t].name }

func appendHeader(b []byte, t Type, bodySize int) []byte {
	return append(be.AppendUint16(append(b, marker...), uint16(HeaderSize+bodySize)), byte(t))
}

// Message is a whole message, whose header has been checked.
type Message []byte

// Type returns its type.
func (m Message) Type() Type { return Type(m[HeaderSize-1]) }

func (m Message) body() []byte { return m[HeaderSize:] }

// Cut returns the first message of a stream, or nil if that has not all come (RFC 4271 §6.1).
func Cut(stream []byte, maxSize int) (Message, *Fault) {
	if len(stream) < HeaderSize {
		return nil, nil
	}
	size, t := int(be.Uint16(stream[len(marker):])), Message(stream).Type()
	switch {
	case string(stream[:len(marker)]) != marker:
		return nil, Faultf(CodeHeader, headerNotSynchronized, nil, "a message does not start with BGP's marker")
	case t < TypeOpen || t > TypeRefresh:
		return nil, Faultf(CodeHeader, headerBadType, []byte{byte(t)}, "a message has the unknown type %d", t)
	case size < typeTable[t].shortest || size > min(typeTable[t].longest, maxSize):
		return nil, Faultf(CodeHeader, headerBadLength, stream[len(marker):][:2],
			"a message of type %v has %d bytes, and may have %d to %d", t, size,
			typeTable[t].shortest, min(typeTable[t].longest, maxSize))
	case len(stream) < size:
		return nil, nil
	}
	return Message(stream[:size]), nil
}

// AppendKeepalive appends a KEEPALIVE.
func AppendKeepalive(b []byte) []byte { return appendHeader(b, TypeKeepalive, 0) }

// AppendRefresh appends a ROUTE-REFRESH (RFC 2918 §3).
func AppendRefresh(b []byte, f Family) []byte {
	return append(be.AppendUint16(appendHeader(b, TypeRefresh, 4), familyTable[f].afi), 0, familyTable[f].safi)
}

// ParseRefresh returns the family that a ROUTE-REFRESH asks for. One of an unknown family is to be ignored, and so
// are the markers of RFC 7313, which have a subtype.
func ParseRefresh(m Message) (f Family, ok bool) {
	body := m.body()
	f, ok = familyFrom(be.Uint16(body), body[3])
	return f, ok && body[2] == 0
}

// Fault is something that ends a session, with the NOTIFICATION that tells the peer.
type Fault struct {
	Notification
	Reason string
}

// Faultf makes a Fault, with a copy of data.
func Faultf(code, subcode uint8, data []byte, format string, arguments ...any) *Fault {
	return &Fault{Notification{code, subcode, string(data)}, fmt.Sprintf(format, arguments...)}
}
