package packet

import (
	"errors"
	"fmt"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// Hello finds and keeps neighbors (RFC 5340 A.3.2). Intervals are in seconds.
type Hello struct {
	Interface     uint32
	Priority      uint8
	Options       lsa.Options
	HelloInterval uint16
	DeadInterval  uint16
	DR, BDR       lsa.ID
	Neighbors     []lsa.ID
}

// The flags of a Description.
const (
	Master = 1 << iota
	More
	Init
)

// Description is a Database Description packet (A.3.3).
type Description struct {
	Options  lsa.Options
	MTU      uint16
	Flags    uint8
	Sequence uint32
	Headers  []lsa.Header
}

// Request is a Link State Request packet (A.3.4).
type Request []lsa.Key

// Update is a Link State Update packet (A.3.5): whole LSAs, each as long as its header says.
type Update [][]byte

// Ack is a Link State Acknowledgment packet (A.3.6).
type Ack []lsa.Header

// Type returns TypeHello.
func (*Hello) Type() Type { return TypeHello }

// Type returns TypeDescription.
func (*Description) Type() Type { return TypeDescription }

// Type returns TypeRequest.
func (Request) Type() Type { return TypeRequest }

// Type returns TypeUpdate.
func (Update) Type() Type { return TypeUpdate }

// Type returns TypeAck.
func (Ack) Type() Type { return TypeAck }

// layouts gives each type's fixed part, and the size of the items that follow it.
var layouts = [...]struct{ fixed, item int }{
	TypeHello:       {20, 4},
	TypeDescription: {DescriptionLength, lsa.HeaderLength},
	TypeRequest:     {0, RequestLength},
	TypeUpdate:      {UpdateLength, 1},
	TypeAck:         {0, lsa.HeaderLength},
}

func decodeBody(t Type, b []byte) (Body, error) {
	if t < TypeHello || t > TypeAck {
		return nil, fmt.Errorf("packet type %d is unknown", t)
	}
	layout := layouts[t]
	if len(b) < layout.fixed || (len(b)-layout.fixed)%layout.item != 0 {
		return nil, fmt.Errorf("a packet of type %d cannot have a body of %d bytes", t, len(b))
	}
	items := b[layout.fixed:]
	switch t {
	case TypeHello:
		return &Hello{
			Interface: be.Uint32(b), Priority: b[4], Options: lsa.Options(be.Uint32(b[4:]) & 0xffffff),
			HelloInterval: be.Uint16(b[8:]), DeadInterval: be.Uint16(b[10:]), DR: readID(b[12:]), BDR: readID(b[16:]),
			Neighbors: readItems(items, layout.item, readID),
		}, nil
	case TypeDescription:
		return &Description{
			Options: lsa.Options(be.Uint32(b) & 0xffffff), MTU: be.Uint16(b[4:]), Flags: b[7] & (Init | More | Master),
			Sequence: be.Uint32(b[8:]), Headers: readItems(items, layout.item, lsa.ReadHeader),
		}, nil
	case TypeRequest:
		return Request(readItems(items, layout.item, func(b []byte) lsa.Key {
			return lsa.Key{Type: lsa.Type(be.Uint16(b[2:])), ID: readID(b[4:]), Router: readID(b[8:])}
		})), nil
	case TypeUpdate:
		return readUpdate(be.Uint32(b), items)
	}
	return Ack(readItems(items, layout.item, lsa.ReadHeader)), nil
}

func readItems[T any](b []byte, size int, read func([]byte) T) []T {
	items := make([]T, 0, len(b)/size)
	for item := range slices.Chunk(b, size) {
		items = append(items, read(item))
	}
	return items
}

func readUpdate(count uint32, b []byte) (Body, error) {
	var update Update
	for ; count > 0; count-- {
		if len(b) < lsa.HeaderLength {
			return nil, errors.New("an update has fewer LSAs than it counts")
		}
		length := int(lsa.ReadHeader(b).Length)
		if length < lsa.HeaderLength || length > len(b) {
			return nil, fmt.Errorf("an LSA claims %d bytes where %d are left", length, len(b))
		}
		update, b = append(update, b[:length]), b[length:]
	}
	return update, nil
}

func (h *Hello) append(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint32(b, h.Interface), uint32(h.Priority)<<24|uint32(h.Options))
	b = be.AppendUint16(be.AppendUint16(b, h.HelloInterval), h.DeadInterval)
	b = be.AppendUint32(be.AppendUint32(b, uint32(h.DR)), uint32(h.BDR))
	for _, neighbor := range h.Neighbors {
		b = be.AppendUint32(b, uint32(neighbor))
	}
	return b
}

func (d *Description) append(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint32(b, uint32(d.Options)), d.MTU)
	return Ack(d.Headers).append(be.AppendUint32(append(b, 0, d.Flags), d.Sequence))
}

func (r Request) append(b []byte) []byte {
	for _, key := range r {
		b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, uint32(key.Type)), uint32(key.ID)), uint32(key.Router))
	}
	return b
}

func (u Update) append(b []byte) []byte {
	b = be.AppendUint32(b, uint32(len(u)))
	for _, raw := range u {
		b = append(b, raw...)
	}
	return b
}

func (a Ack) append(b []byte) []byte {
	for _, header := range a {
		b = header.Append(b)
	}
	return b
}
