package lab

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// Probe shapes an echo request. The zero value is an ordinary ping.
type Probe struct {
	Size     int           // of the IP packet, which is never fragmented; default 104
	HopLimit int           // default 64
	Source   string        // default: the kernel's choice
	Timeout  time.Duration // default 5 s
}

// ICMPError is an ICMP error that answered a probe.
type ICMPError struct {
	From netip.Addr
	Type icmp.Type
	Code int
}

func (e *ICMPError) Error() string {
	return fmt.Sprintf("%v (code %d) from %s", e.Type, e.Code, e.From)
}

// family holds what differs between ICMP and ICMPv6.
type family struct {
	network                    string
	protocol, headers          int
	request, reply             icmp.Type
	level, hopLimit, discovery int // socket options
}

var (
	familyV4 = family{"ip4:icmp", 1, 28, ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply,
		unix.IPPROTO_IP, unix.IP_TTL, unix.IP_MTU_DISCOVER}
	familyV6 = family{"ip6:ipv6-icmp", 58, 48, ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply,
		unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_MTU_DISCOVER}
)

// Ping sends one echo request, and waits for a reply from that address with the same payload, or an *ICMPError.
func (n *Node) Ping(ctx context.Context, destination string, probe Probe) (time.Duration, error) {
	rtt, err := n.ping(ctx, destination, probe)
	if err != nil {
		return 0, fmt.Errorf("ping %s from %s: %w", destination, n.Name, err)
	}
	return rtt, nil
}

func (n *Node) ping(ctx context.Context, destination string, probe Probe) (time.Duration, error) {
	target, err := netip.ParseAddr(destination)
	if err != nil {
		return 0, err
	}
	f := familyV6
	if target.Is4() {
		f = familyV4
	}
	socket, err := n.openICMP(ctx, f, probe)
	if err != nil {
		return 0, err
	}
	defer socket.Close()
	_ = socket.SetDeadline(time.Now().Add(cmp.Or(probe.Timeout, 5*time.Second)))
	defer context.AfterFunc(ctx, func() { socket.Close() })()

	payload := make([]byte, max(cmp.Or(probe.Size, 104)-f.headers, 8))
	_, _ = rand.Read(payload)
	message := icmp.Message{Type: f.request, Body: &icmp.Echo{ID: int(payload[0]), Seq: 1, Data: payload}}
	request, err := message.Marshal(nil)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	if _, err := socket.WriteTo(request, &net.IPAddr{IP: target.AsSlice(), Zone: target.Zone()}); err != nil {
		return 0, err
	}
	err = f.awaitAnswer(socket, target.WithZone(""), payload)
	return time.Since(start), cmp.Or(ctx.Err(), err)
}

func (n *Node) openICMP(ctx context.Context, f family, probe Probe) (socket net.PacketConn, err error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		closed := raw.Control(func(fd uintptr) {
			err = cmp.Or(unix.SetsockoptInt(int(fd), f.level, f.hopLimit, cmp.Or(probe.HopLimit, 64)),
				unix.SetsockoptInt(int(fd), f.level, f.discovery, unix.IP_PMTUDISC_DO))
		})
		return cmp.Or(closed, err)
	}}
	err = n.Do(func() error {
		socket, err = config.ListenPacket(ctx, f.network, probe.Source)
		return err
	})
	return socket, err
}

func (f family) awaitAnswer(socket net.PacketConn, target netip.Addr, payload []byte) error {
	buffer := make([]byte, 1<<16)
	for {
		size, peer, err := socket.ReadFrom(buffer)
		if err != nil {
			return err
		}
		from, _ := netip.AddrFromSlice(peer.(*net.IPAddr).IP)
		message, err := icmp.ParseMessage(f.protocol, buffer[:size])
		if err != nil {
			continue
		}
		if echo, isEcho := message.Body.(*icmp.Echo); isEcho {
			if message.Type == f.reply && from.Unmap() == target && bytes.Equal(echo.Data, payload) {
				return nil
			}
		} else if bytes.Contains(buffer[:size], payload[:8]) {
			return &ICMPError{from.Unmap(), message.Type, message.Code}
		}
	}
}
