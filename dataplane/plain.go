package dataplane

import (
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/mbuf"
	"segue/internal/model"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// The loops here do what receiveFrame and transmit do, for packets that need nothing
// special. Each stops, with nothing changed, at the first packet that does.

// plainIngress is what all untagged frames of a routed port have in common.
type plainIngress struct {
	context      packet.Context
	mac          fib.MAC
	root6, root4 uint32
	external     bool
	bytes        live.Tally // of the frames taken
}

func (e *Engine) plainIngressOf(port *fib.Interface) plainIngress {
	vrf := port.VRF.In(e.base)
	return plainIngress{context: e.contextOf(port), mac: port.MAC, root6: vrf.V6.Root(), root4: vrf.V4.Root(), external: port.External}
}

// receivePlain takes sound unicast IP packets from frames[i] on, and returns the index at which it stopped.
func (e *Engine) receivePlain(in *plainIngress, frames []mbuf.Ref, i int) int {
	for ; i < len(frames); i++ {
		p, h := &e.packets[uint(i)%batch], frames[i].Header()
		p.Open(frames[i])
		length := p.Length
		if h.Segments != 1 || length < wire.EthernetSize+wire.IPv6Size || length > mbuf.MaxFrame || fib.MAC(p.Ethernet().Destination()) != in.mac {
			break
		}
		etherType := p.Ethernet().Type()
		p.Pull(wire.EthernetSize)
		p.Context = in.context
		if ip := p.IPv6(); etherType == wire.EtherTypeIPv6 {
			p.Length = wire.IPv6Size + ip.PayloadLength()
			if in.external || ip.Version() != 6 || ip.PayloadLength() == 0 || p.Length > length-wire.EthernetSize ||
				wire.OddIPv6(ip.Source()) || wire.OddIPv6(ip.Destination()) {
				break
			}
			e.waiting6.add(lpm.Query{Key: p.Key6(), Entry: in.root6, Tag: uint32(i)})
		} else {
			ip := p.IPv4()
			p.Length = ip.TotalLength()
			if etherType != wire.EtherTypeIPv4 || !ip.IsPlain() || p.Length < wire.IPv4Size || p.Length > length-wire.EthernetSize ||
				!ip.ChecksumOK() || wire.OddIPv4(ip.Source()) || wire.OddIPv4(ip.Destination()) {
				break
			}
			e.waiting4.add(lpm.Query{Key: p.Key4(), Entry: in.root4, Tag: uint32(i)})
		}
		p.Type = etherType
		in.bytes += live.Tally(length)
	}
	return i
}

// transmitPlain sends the packets at the front that go untagged and unpadded to a resolved neighbor, and returns their number.
func (e *Engine) transmitPlain(queries []lpm.Query) int {
	for i := range queries {
		target := fib.Target(queries[i].Entry)
		if target.Kind() != fib.KindAdjacency {
			return i
		}
		p, adjacency := &e.packets[queries[i].Tag%batch], target.Adjacency().In(e.base)
		neighbor, own := adjacency.Neighbor.Load(), adjacency.Own.Load()
		port := own >> 48 % model.MaxPorts
		q := &e.queues[port]
		if p.Length > int(neighbor>>48) || p.Length < wire.MinFrame-wire.EthernetSize || p.Excess != 0 || adjacency.VLAN.Load() != 0 ||
			q.count == MaxBurst || p.Flags&packet.Lowered == 0 && !p.Lower() {
			return i
		}
		p.Push(wire.EthernetSize)
		p.Ethernet().Set(neighbor, own, p.Type)
		p.Close()
		e.credit(p)
		q.frames[uint(q.count)%MaxBurst] = p.Buffer
		q.count++
		q.bytes += p.Length
		e.touched |= 1 << port
	}
	return len(queries)
}
