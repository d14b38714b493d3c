//go:build interop

package interop

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/testkit/labtest/labkit"
)

// This file reads frames by itself, so that a fault in Segue's parsers cannot hide one in its output.

// header is an encapsulating IPv6 header with its SRH.
type header struct {
	source, destination string
	left                int      // popped without an SRH
	segments            []string // in travel order
}

// crossing is a tunnelled echo request.
type crossing struct {
	senderMAC string
	headers   []header // outermost first
	srh       []byte   // of the innermost
}

func (c crossing) String() string { return fmt.Sprintf("from %s: %+v", c.senderMAC, c.headers) }

func addressAt(bytes []byte, offset int) string {
	return netip.AddrFrom16([16]byte(bytes[offset:])).String()
}

// readCrossing reports false for every other frame.
func readCrossing(frame []byte) (c crossing, ok bool) {
	const (
		protoICMP, protoIPv4, protoIPv6, protoRouting, protoICMPv6, protoEthernet = 1, 4, 41, 43, 58, 143
		ethernetSize, ipv6Size, ipv4Size, echo4, echo6                            = 14, 40, 20, 8, 128
	)
	c.senderMAC = net.HardwareAddr(frame[6:12]).String()
	for next, rest := byte(protoEthernet), frame; len(rest) > ipv6Size; {
		switch {
		case next == protoEthernet:
			next = map[[2]byte]byte{{0x08, 0x00}: protoIPv4, {0x86, 0xdd}: protoIPv6}[[2]byte(rest[12:])]
			rest = rest[ethernetSize:]
		case next == protoIPv4:
			return c, rest[9] == protoICMP && rest[ipv4Size] == echo4
		case next == protoIPv6 && rest[6] == protoICMPv6:
			return c, rest[ipv6Size] == echo6
		case next == protoIPv6:
			c.headers = append(c.headers, header{source: addressAt(rest, 8), destination: addressAt(rest, 24), left: popped})
			next, rest, c.srh = rest[6], rest[ipv6Size:], nil
		case next == protoRouting:
			c.srh = rest[:8+8*int(rest[1])]
			h := &c.headers[len(c.headers)-1]
			h.left = int(c.srh[3])
			for i := int(c.srh[4]); i >= 0; i-- {
				h.segments = append(h.segments, addressAt(c.srh, 8+16*i))
			}
			next, rest = rest[0], rest[len(c.srh):]
		default:
			return c, false
		}
	}
	return c, false
}

// expected returns the crossing that RFC 8986 §5 asks for.
func (h hop) expected(s setup, head side) crossing {
	own := header{source: head.source(), destination: h.destination, left: h.left}
	listed := s.path(head).entries()
	if s.headend.reduced {
		listed = listed[1:]
	}
	if len(listed) == 0 || h.left == popped {
		own.left = popped
	} else {
		own.segments = listed
	}
	c := crossing{senderMAC: h.from.mac(h.link), headers: []header{own}}
	if h.outer != "" {
		c.headers = slices.Insert(c.headers, 0, header{source: h.from.source(), destination: h.outer, segments: []string{h.outer}})
	}
	return c
}

// wiretaps listen on the links between the routers.
type wiretaps map[string]*labkit.Wiretap

func (n *network) tapLinks(t *testing.T) wiretaps {
	t.Helper()
	taps := wiretaps{}
	for link := range linkNumbers {
		tap, err := labkit.OpenWiretap(n.segue.Node, link)
		must(t, err)
		t.Cleanup(func() { tap.Close() })
		taps[link] = tap
	}
	return taps
}

func (w wiretaps) next(ctx context.Context, t *testing.T, link string) (c crossing) {
	t.Helper()
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	frame, err := w[link].Next(ctx, func(frame []byte) bool {
		_, ok := readCrossing(frame)
		return ok
	})
	if err != nil {
		t.Fatalf("no further echo request crossed the %s link: %v", link, err)
	}
	c, _ = readCrossing(frame)
	return c
}

// expect compares each crossing of one echo request with its path.
func (w wiretaps) expect(ctx context.Context, t *testing.T, s setup, head side) {
	t.Helper()
	for i, hop := range s.path(head).hops {
		if got, want := w.next(ctx, t, hop.link), hop.expected(s, head); got.String() != want.String() {
			t.Errorf("crossing %d, on the %s link:\n got %s\nwant %s", i+1, hop.link, got, want)
		}
	}
}
