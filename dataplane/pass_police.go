package dataplane

import (
	"math"
	"time"

	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/meter"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// What is for the router itself, or from it, is not policed: a full port must not lose its neighbors and sessions.
// limits.to_host bounds that.

// policing is what policers need of an engine.
type policing struct {
	lead    int64 // of their clock
	lengths [batch.Size]uint32
}

// AdvancePolicers lets time pass for policers alone. It is for an engine without a clock.
func (e *Engine) AdvancePolicers(by time.Duration) { e.policing.lead += int64(by) }

// policeAllIn is the pass for a batch. It meters all of an interface's packets at once.
func (e *Engine) policeAllIn(packets batch.Set) batch.Set {
	first, at := &e.batch.Steps[0], &e.progress
	left := packets & at.frames
	if routed := packets &^ at.frames; routed != 0 {
		left |= routed &^ e.forRouter(routed)
	}
	for left != 0 {
		in, alike := e.ofOneInterface(left)
		e.policeAlike(in, fib.In, first, alike, alike&at.frames != 0)
		left &^= alike
	}
	return packets
}

// ofOneInterface returns the first packet's interface, and all the packets that came by it.
func (e *Engine) ofOneInterface(packets batch.Set) (*fib.Interface, batch.Set) {
	first := packets.First()
	if packets&e.progress.tagged != 0 {
		packets = kernel.Matching(packets, &e.batch.In, math.MaxUint32, e.batch.In[first])
	}
	return e.interfaceAt(first), packets
}

func (e *Engine) forRouter(packets batch.Set) batch.Set {
	return kernel.Matching(packets, &e.batch.Steps[0].Target, fib.BranchBits, uint32(fib.KindLocal))
}

// policeAlike meters, marks and drops packets of one policer, which are all frames or all IP.
func (e *Engine) policeAlike(on *fib.Interface, way fib.Direction, step *batch.Step, packets batch.Set, frames bool) {
	policer, lengths := &on.Policers[way], &step.Length
	ipAt := func(i int) wire.IP {
		if frames {
			return markableIn(e.batch.Bytes(step, i))
		}
		return e.batch.Bytes(step, i)
	}
	if frames {
		lengths = &e.policing.lengths
		for i, length := range &step.Length {
			lengths[i] = length - wire.EthernetSize
		}
	}
	metered := meter.Packets{Lengths: lengths[:], All: uint64(packets), Bytes: kernel.Sum(lengths, packets)}
	for rest := packets; policer.ColorAware && rest != 0; rest = rest.Rest() {
		metered.Precolor(rest.First(), ipAt(rest.First()).DSCP())
	}
	colors := meter.Color(policer, e.state.TokensOf(on.Slot, way), e.node.Now+e.policing.lead, &metered)
	for color := range fib.Colors {
		colored, bytes := batch.Set(colors[color]), metered.Bytes
		if colored == 0 {
			continue
		} else if colored != packets {
			bytes = kernel.Sum(lengths, colored)
		}
		counter := &e.lcore.ColoredBy(on.Slot, way)[color]
		counter.Packets += live.Tally(colored.Len())
		counter.Bytes += live.Tally(bytes)
		switch action := policer.Actions[color]; action {
		case fib.Pass:
		case fib.Drop:
			e.discard(step, colored, overRate[way])
		default:
			for ; colored != 0; colored = colored.Rest() {
				ipAt(colored.First()).SetDSCP(uint8(action))
			}
		}
	}
}

var overRate = [fib.Directions]drop.Reason{drop.PolicedIn, drop.PolicedOut}

// policeIn is the pass for one packet or frame.
func (e *Engine) policeIn(p *packet.Packet) drop.Reason {
	switch in := e.progress.arrival; {
	case p.Type == packet.Frame:
		return e.police(p, in, fib.In, markableIn(p.Bytes()), p.Length-wire.EthernetSize)
	case e.isInTransit(p):
		return e.police(p, in, fib.In, p.Bytes(), p.Length)
	}
	return drop.None
}

// policeOut is the pass for a frame that is about to leave.
func (e *Engine) policeOut(frame *packet.Packet, out *fib.Interface) drop.Reason {
	if frame.In == 0 {
		return drop.None
	}
	return e.police(frame, out, fib.Out, markableIn(frame.Bytes()), frame.Length-wire.EthernetSize)
}

// isInTransit reports whether a routed interface's packet is IP, and for another than the router's own stack.
func (e *Engine) isInTransit(p *packet.Packet) bool {
	return (p.Type == wire.EtherTypeIPv4 || p.Type == wire.EtherTypeIPv6) && p.Routable() &&
		e.route(p.VRF, p.Type, p.Bytes(), destinations).Kind() != fib.KindLocal
}

// markableIn finds a frame's IP packet wherever an ACL would.
func markableIn(frame []byte) wire.IP {
	if ip, sound := wire.FindIP(frame); sound {
		return ip
	}
	return nil
}

// police meters one packet of so many bytes, and marks its IP header, which may be nil.
func (e *Engine) police(p *packet.Packet, on *fib.Interface, way fib.Direction, ip wire.IP, length int) drop.Reason {
	policer, lengths := &on.Policers[way], [...]uint32{uint32(length)}
	metered := meter.Packets{Lengths: lengths[:], All: 1, Bytes: lengths[0]}
	if policer.ColorAware {
		metered.Precolor(0, ip.DSCP())
	}
	colors := meter.Color(policer, e.state.TokensOf(on.Slot, way), e.node.Now+e.policing.lead, &metered)
	color := fib.Color(colors[fib.Yellow])*fib.Yellow + fib.Color(colors[fib.Red])*fib.Red
	e.lcore.ColoredBy(on.Slot, way)[color].Add(length)
	action := policer.Actions[color]
	if p.Flags&packet.Traced != 0 {
		e.reportNumbers(p, live.StepPolice, on.Slot, uint8(way), uint16(color), uint16(action))
	}
	if action == fib.Drop {
		return overRate[way]
	} else if action != fib.Pass {
		ip.SetDSCP(uint8(action))
	}
	return drop.None
}
