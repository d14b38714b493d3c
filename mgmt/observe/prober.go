package observe

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"segue/internal/formats/describe"
	"segue/internal/model"
	"segue/routing/host"
)

// prober sends echo requests from a VRF's host stack. It builds them whole, so
// that Linux need know nothing of SRv6, and they enter the forwarder by the uplink.
type prober struct {
	Target
	outerSource netip.Addr // valid if probes are encapsulated
	identifier  uint16
	describer   describe.Describer

	out     *net.IPConn
	sockets []*net.IPConn
	readers sync.WaitGroup
	answers chan answer
	waiting map[uint16]probe // by sequence number
}

type probe struct {
	number int
	sent   time.Time
}

// answerBacklog is more than the probes that can be waiting: a minute's, at 100 a second.
const answerBacklog = 8192

func (o *Observer) openProber(target Target) (*prober, error) {
	target.VRF = cmp.Or(target.VRF, model.DefaultVRF)
	if err := checkAddresses(target.Source, target.Destination, target.Segments); err != nil {
		return nil, err
	}
	if !target.Destination.IsGlobalUnicast() {
		return nil, invalid("destination", "must be a unicast address that can be routed; for a link-local one, use 'segue exec ping'")
	}
	if target.Encapsulate && len(target.Segments) == 0 {
		return nil, invalid("encapsulate", "needs segments")
	}
	p := &prober{
		Target: target, identifier: uint16(rand.Uint32()), describer: o.describer(),
		answers: make(chan answer, answerBacklog), waiting: map[uint16]probe{},
	}
	p.Encapsulate = len(p.Segments) > 0 && (p.Encapsulate || p.Destination.Is4() || p.VRF != model.DefaultVRF)
	err := p.open(o.router.Host(), o.configuration().SRv6().Source)
	if err == nil {
		_, err = p.build(0, defaultHopLimit, defaultHopLimit)
	}
	if errors.Is(err, host.ErrNoVRF) {
		err = invalid("vrf", "there is no VRF %q", p.VRF)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *prober) open(stack *host.Stack, srv6Source netip.Addr) error {
	if len(p.Segments) > 0 && !p.Encapsulate {
		p.Source = cmp.Or(p.Source, srv6Source)
	}
	err := stack.Do(p.VRF, func() (err error) {
		if p.Source, err = chooseSource(p.Source, p.Destination, p.VRF); err != nil {
			return err
		}
		return p.openSockets(p.Destination, !p.Encapsulate)
	})
	if err != nil || !p.Encapsulate {
		return err
	}
	return stack.Do(model.DefaultVRF, func() (err error) {
		if p.outerSource, err = chooseSource(srv6Source, p.Segments[0], model.DefaultVRF); err != nil {
			return err
		}
		return p.openSockets(p.Segments[0], true)
	})
}

// chooseSource has Linux choose or check a source, by connecting a socket that sends nothing.
func chooseSource(wanted, destination netip.Addr, vrf string) (netip.Addr, error) {
	const anyPort = 9
	var local *net.UDPAddr
	if wanted.IsValid() {
		local = &net.UDPAddr{IP: wanted.AsSlice()}
	}
	socket, err := net.DialUDP("udp", local, net.UDPAddrFromAddrPort(netip.AddrPortFrom(destination, anyPort)))
	if err == nil {
		defer socket.Close()
		if source := socket.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(); source.IsGlobalUnicast() {
			return source, nil
		}
	}
	if wanted.IsValid() {
		return wanted, invalid("source", "%v is not an address of the VRF %q that can be routed", wanted, vrf)
	}
	return wanted, invalid("vrf", "%q has no address from which to reach %v", vrf, destination)
}

// openSockets listens for ICMP of an address's family in the thread's namespace, and may open the way out too.
func (p *prober) openSockets(address netip.Addr, sending bool) error {
	family := "ip6"
	if address.Is4() {
		family = "ip4"
	}
	in, err := net.ListenIP(fmt.Sprint(family, ":", echoProtocol(address)), nil)
	if err != nil {
		return err
	}
	p.sockets = append(p.sockets, in)
	p.readers.Go(func() { p.read(in) })
	if sending {
		if p.out, err = net.ListenIP(fmt.Sprint(family, ":", syscall.IPPROTO_RAW), nil); err == nil {
			p.sockets = append(p.sockets, p.out)
		}
	}
	return err
}

func (p *prober) read(socket *net.IPConn) {
	buffer := make([]byte, model.MaxMTU)
	for {
		n, sender, err := socket.ReadFromIP(buffer)
		if err != nil {
			return
		}
		from, _ := netip.AddrFromSlice(sender.IP)
		if a, ours := parseAnswer(buffer[:n], from.Unmap(), p.identifier, p.describer); ours {
			a.received = time.Now()
			select {
			case p.answers <- a:
			default:
			}
		}
	}
}

// build makes a probe. Without a tunnel, only the inner hop limit counts.
func (p *prober) build(sequence uint16, outerLimit, innerLimit uint8) ([]byte, error) {
	packet, err := datagram{
		source: p.Source, destination: p.Destination, protocol: echoProtocol(p.Destination),
		first: p.identifier, second: sequence, hopLimit: innerLimit, dontFragment: true,
	}.sized(p.Size)
	switch {
	case err != nil || len(p.Segments) == 0:
		return packet, err
	case p.Encapsulate:
		return encapsulate(packet, p.outerSource, p.Segments, outerLimit)
	}
	return withSRH(packet, append(slices.Clone(p.Segments), p.Destination)), nil
}

func (p *prober) send(number int, outerLimit, innerLimit uint8) error {
	packet, err := p.build(uint16(number), outerLimit, innerLimit)
	if err != nil {
		return err
	}
	first := p.Destination
	if len(p.Segments) > 0 {
		first = p.Segments[0]
	}
	p.waiting[uint16(number)] = probe{number, time.Now()}
	if _, err = p.out.WriteToIP(packet, &net.IPAddr{IP: first.AsSlice()}); errors.Is(err, syscall.EMSGSIZE) {
		return invalid("size", "makes a packet of %d bytes, which is more than the MTU", len(packet))
	}
	return err
}

func (p *prober) close() {
	for _, socket := range p.sockets {
		_ = socket.Close()
	}
	p.readers.Wait()
}
