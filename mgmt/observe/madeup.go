package observe

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/fib"
)

// MadeUp is a packet to ask about. It arrives on Interface, or else the router sends it in VRF.
type MadeUp struct {
	Interface, VRF string
	Hex            string // a whole frame, in place of the rest

	Source, Destination         netip.Addr
	Protocol                    string // default: an echo request
	SourcePort, DestinationPort uint16
	HopLimit                    uint8
	FlowLabel                   uint32
	Size                        int // of the IP packet, before any segments are added
	DontFragment                bool
	// Segments are visited before the destination by an SRH. With Encapsulate, and
	// always for IPv4, they are those of an outer header from OuterSource.
	Segments    []netip.Addr
	Encapsulate bool
	OuterSource netip.Addr
}

// What a made-up packet has unless it is told otherwise. The addresses are for documentation (RFC 3849, 5737, 7042).
var (
	madeUpSource4 = netip.MustParseAddr("192.0.2.1")
	madeUpSource6 = netip.MustParseAddr("2001:db8::1")
	madeUpStation = fib.MACOf([6]byte{0, 0, 0x5e, 0, 0x53, 1})
)

const madeUpSourcePort, madeUpDestinationPort = 49152, 9

// frame builds the frame for a station, with the tags of a way out.
func (m MadeUp) frame(station fib.MAC, tags fib.Egress) ([]byte, error) {
	if m.Hex != "" {
		return m.decodeHex()
	}
	packet, err := m.packet()
	if err != nil {
		return nil, err
	}
	etherType := uint16(wire.EtherTypeIPv6)
	if packet[0]>>4 == 4 {
		etherType = wire.EtherTypeIPv4
	}
	to, from := station.Bytes(), madeUpStation.Bytes()
	frame := slices.Concat(to[:], from[:])
	for _, tag := range []uint32{tags.OuterTag(), tags.Tag()} {
		if tag != 0 {
			frame = binary.BigEndian.AppendUint32(frame, tag)
		}
	}
	if frame = append(binary.BigEndian.AppendUint16(frame, etherType), packet...); len(frame) > mbuf.MaxFrame {
		return nil, invalid("size", "makes a frame of more than %d bytes", mbuf.MaxFrame)
	}
	return frame, nil
}

func (m MadeUp) decodeHex() ([]byte, error) {
	frame, err := hex.DecodeString(strings.NewReplacer(" ", "", "\n", "", "\r", "", "\t", "", ":", "").Replace(m.Hex))
	switch {
	case m.Destination.IsValid():
		return nil, invalid("hex", "does not go with a destination: give the one or the other")
	case err != nil:
		return nil, invalid("hex", "must be pairs of hexadecimal digits")
	case len(frame) == 0 || len(frame) > mbuf.MaxFrame:
		return nil, invalid("hex", "must hold from 1 to %d bytes", mbuf.MaxFrame)
	}
	return frame, nil
}

func (m MadeUp) packet() ([]byte, error) {
	protocol, err := parseProtocol(m.Protocol)
	if err = cmp.Or(err, checkAddresses(m.Source, m.Destination, m.Segments)); err != nil {
		return nil, err
	}
	d := datagram{
		source: cmp.Or(m.Source, madeUpSource6), destination: m.Destination, protocol: protocol,
		first: cmp.Or(m.SourcePort, madeUpSourcePort), second: cmp.Or(m.DestinationPort, madeUpDestinationPort),
		hopLimit: cmp.Or(m.HopLimit, defaultHopLimit), flowLabel: m.FlowLabel, dontFragment: m.DontFragment,
	}
	if m.Destination.Is4() {
		d.source = cmp.Or(m.Source, madeUpSource4)
	}
	if protocol == 0 || protocol == wire.ProtoICMP || protocol == wire.ProtoICMPv6 {
		d.protocol = echoProtocol(m.Destination)
	}
	packet, err := d.sized(m.Size)
	outerSource := cmp.Or(m.OuterSource, madeUpSource6)
	switch {
	case err != nil:
		return nil, err
	case len(m.Segments) == 0 && m.Encapsulate:
		return nil, invalid("encapsulate", "needs segments")
	case len(m.Segments) == 0:
		return packet, nil
	case !m.Encapsulate && m.Destination.Is6():
		return withSRH(packet, append(slices.Clone(m.Segments), m.Destination)), nil
	case !outerSource.Is6():
		return nil, invalid("outer_source", "must be an IPv6 address")
	}
	return encapsulate(packet, outerSource, m.Segments, d.hopLimit)
}
