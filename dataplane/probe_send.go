package dataplane

import (
	"time"

	"segue/headend"
	"segue/internal/formats/bfd"
	"segue/internal/formats/stamp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/probe"
	"segue/internal/shm/fib"
)

// Lcore 0 keeps the probes' time and sends their packets, so they need no controller, and stop when forwarding does.

const (
	// probeInterval is how often it looks which are due.
	probeInterval = 500_000
	// probesPerTurn bounds what one look adds to the wait of a burst.
	probesPerTurn = 64
	// stallLimit is how long another lcore may stand still before the probes fall silent.
	stallLimit = 250_000_000
)

// probing is lcore 0's own memory of the probes.
type probing struct {
	next    int64
	edition uint64 // of the index, when all were last made due

	checkAt    int64
	heartbeats [64]uint64
	stalled    bool

	notMembers, notNegotiating fib.PortSet // the ports that it knows to be in no bond, and to run no LACP
}

// noteStalls looks whether each lcore that has run has turned since the last time.
func (e *Engine) noteStalls() {
	e.probing.checkAt, e.probing.stalled = e.node.Now+stallLimit, false
	for i := 1; i < min(int(e.state.LcoreCount), len(e.probing.heartbeats)); i++ {
		beat := e.state.Lcore(i).Heartbeat.Load()
		e.probing.stalled = e.probing.stalled || beat != 0 && beat == e.probing.heartbeats[i]
		e.probing.heartbeats[i] = beat
	}
}

func (e *Engine) runProbes() {
	now, ref := e.node.Now, e.root.ProbeIndex.Load()
	if e.probing.next = now + probeInterval; ref == 0 || e.options.Offline {
		return
	}
	if now >= e.probing.checkAt {
		e.noteStalls()
	}
	index, due := ref.In(e.base), &e.state.Probes.Due
	entries := index.Entries.In(e.base)
	if index.Edition != e.probing.edition {
		e.probing.edition = index.Edition
		for i := range entries {
			due[entries[i].Place].Store(0)
		}
	}
	turns := probesPerTurn
	for i := range entries {
		if place := int(entries[i].Place); now >= due[place].Load() {
			if turns--; turns < 0 {
				e.probing.next = now
				return
			}
			e.runProbe(place)
		}
	}
}

// takeSession returns a probe's session to this lcore alone, and false if another has it. Call releaseSession after it.
func (e *Engine) takeSession(record *fib.Probe) (probe.Session, bool) {
	state := &e.state.Probes.States[record.Place()]
	s := probe.Session{Session: &state.Session, Settings: &record.ProbeSettings}
	if !state.Taken.CompareAndSwap(false, true) {
		return s, false
	}
	s.Follow(e.node.Now)
	return s, true
}

func (e *Engine) releaseSession(s probe.Session) {
	place, due := s.Settings.Place(), s.NextTest()
	if s.Settings.Kind != fib.Delay {
		due = s.Due()
	}
	e.state.Liveness.SetProbe(place, s.Failed)
	e.state.Probes.Due[place].Store(due)
	e.state.Probes.States[place].Taken.Store(false)
}

func (e *Engine) runProbe(place int) {
	ref := e.root.Probes[place].Load()
	if ref == 0 {
		return
	}
	record := ref.In(e.base)
	s, taken := e.takeSession(record)
	if !taken {
		return
	}
	var control [bfd.MaxSize]byte
	var test [stamp.TestSize]byte
	d := datagram{source: record.Local, destination: record.Peer, from: record.SourcePort(),
		to: probePorts[record.Kind]}
	if record.Kind != fib.Delay {
		d.payload = s.Tick(&control, e.node.Now)
	} else if e.node.Now >= s.NextTest() {
		s.WriteTest(&test, e.node.Now, time.Now().UnixNano())
		d.payload = test[:]
	}
	if e.releaseSession(s); d.payload != nil && !e.probing.stalled {
		e.sendProbe(record, &d)
	}
}

var probePorts = [...]uint16{
	fib.SingleHop: bfd.PortSingleHop, fib.Multihop: bfd.PortMultihop, fib.Seamless: bfd.PortSeamless,
	fib.Delay: stamp.Port, fib.OnMember: bfd.PortOnMember,
}

// sendProbe does not wait for a neighbor, which the controller is asking for anyway.
func (e *Engine) sendProbe(record *fib.Probe, d *datagram) {
	p := &e.packet
	switch record.Kind {
	case fib.Multihop:
		if vrf := e.root.VRF(record.Scope); vrf != 0 && e.compose(p, d, vrf, 0) {
			e.finish(p, lookUp)
		}
	case fib.OnMember:
		e.sendOnMember(record, d)
	case fib.Seamless:
		if path := record.Path.Load(); path != 0 && e.compose(p, d, e.root.DefaultVRF, int(path.In(e.base).Length)) {
			putOnPath(p, path.In(e.base), record)
			e.finish(p, lookUp)
		}
	default:
		out := e.root.Interface(record.Scope)
		if out != 0 && record.Neighbor.In(e.base).Neighbor.Load() != 0 && e.compose(p, d, out.In(e.base).VRF, 0) {
			e.finish(p, record.Neighbor.Target(fib.KindAdjacency))
		}
	}
}

// putOnPath puts a path's header on an IPv6 packet: in place of its own, unless the probe keeps that as the inner one.
func putOnPath(p *packet.Packet, path *fib.Path, record *fib.Probe) {
	if record.Inner {
		headend.Encapsulate(p, path, record.Discriminator)
		return
	}
	p.Pull(wire.IPv6Size)
	p.Push(int(path.Length))
	copy(p.Bytes(), path.Header())
	p.Bytes()[path.NextHeader] = wire.ProtoUDP
	p.IPv6().SetFlow(networkControl, record.Discriminator&0xfffff)
	p.IPv6().SetPayloadLength(p.Length - wire.IPv6Size)
}
