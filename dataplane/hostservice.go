package dataplane

import (
	"encoding/binary"

	"segue/internal/formats/vrrp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
)

const (
	dhcpv4ServerPort = 67
	dhcpv6ServerPort = 547
)

var (
	broadcast4    = [4]byte{255, 255, 255, 255}
	allDHCPRelays = [16]byte{0xff, 2, 13: 1, 15: 2}
)

// serviceOf returns the service that an IP packet is for, or 0. It goes by group addresses, which are never forwarded.
func serviceOf(p *packet.Packet) fib.Services {
	switch p.Type {
	case wire.EtherTypeIPv4:
		switch header := p.IPv4(); {
		case *header.Destination() == broadcast4 && isUDPTo(p, dhcpv4ServerPort):
			return fib.RelaysDHCPv4
		case *header.Destination() == vrrp.Group4 && header.Protocol() == wire.ProtoVRRP && !header.IsFragment():
			return fib.RunsVRRPv4
		}
	case wire.EtherTypeIPv6:
		switch header := p.IPv6(); {
		case *header.Destination() == allDHCPRelays && isUDPTo(p, dhcpv6ServerPort):
			return fib.RelaysDHCPv6
		case *header.Destination() == vrrp.Group6 && header.NextHeader() == wire.ProtoVRRP:
			return fib.RunsVRRPv6
		}
	}
	return 0
}

func isUDPTo(p *packet.Packet, port uint16) bool {
	udp := udpOf(p)
	return udp != nil && binary.BigEndian.Uint16(udp[2:]) == port
}
