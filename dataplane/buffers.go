package dataplane

import (
	"bytes"
	"math/bits"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// queue collects buffers, so that the driver is called once a burst.
type queue struct {
	count  int
	bytes  int
	frames [MaxBurst]mbuf.Ref
}

func (q *queue) add(frame mbuf.Ref, length int) {
	q.frames[uint(q.count)%MaxBurst] = frame
	q.count++
	q.bytes += length
}

// outbound holds the frames of all ports. Most bursts leave by one, and need no sorting.
type outbound struct {
	queue
	ports [MaxBurst]uint8
}

func (e *Engine) enqueue(port uint16, frame mbuf.Ref, length int) {
	out := &e.outbound
	if out.count == MaxBurst {
		e.flushOutbound()
	}
	out.ports[uint(out.count)%MaxBurst] = uint8(port)
	out.add(frame, length)
}

// enqueueAll takes frames with so many bytes in all.
func (e *Engine) enqueueAll(frames []mbuf.Ref, ports []uint8, bytes int) {
	out := &e.outbound
	if out.count+len(frames) > MaxBurst {
		e.flushOutbound()
	}
	copy(out.ports[out.count:], ports)
	out.count += copy(out.frames[out.count:], frames)
	out.bytes += bytes
}

func (e *Engine) free(buffer mbuf.Ref) {
	if e.spent.count == MaxBurst {
		e.flushSpent()
	}
	e.spent.frames[e.spent.count] = buffer
	e.spent.count++
}

func (e *Engine) flush() {
	if e.outbound.count != 0 {
		e.flushOutbound()
	}
	if e.spent.count != 0 {
		e.flushSpent()
	}
}

func (e *Engine) flushSpent() {
	e.driver.Free(e.spent.frames[:e.spent.count])
	e.spent.count = 0
}

func (e *Engine) flushOutbound() {
	var touched uint64
	out := &e.outbound
	switch ports := out.ports[:out.count]; {
	case !bytes.Equal(ports[1:], ports[:len(ports)-1]):
		for i, port := range ports {
			e.queues[port].add(out.frames[uint8(i)], int(out.frames[uint8(i)].Header().DataLength))
			touched |= 1 << (port % model.MaxPorts)
		}
		if e.root.Bonding.Load() != 0 {
			touched = e.shareOutAll(touched)
		}
	case ports[0] < fib.FirstBond:
		e.flushPort(int(ports[0]), &out.queue)
	default:
		touched = e.shareOut(int(ports[0]), &out.queue)
	}
	for ; touched != 0; touched &= touched - 1 {
		if port := bits.TrailingZeros64(touched); e.queues[port].count != 0 {
			e.flushPort(port, &e.queues[port])
		}
	}
	out.count, out.bytes = 0, 0
}

func (e *Engine) flushPort(port int, q *queue) {
	frames := q.frames[:q.count]
	if e.state.Capture.On.Load() {
		e.capture(live.KindCaptureOut, port, frames)
	}
	if least := e.state.Sampling.OutOneIn.Load(); least != 0 {
		e.sampleOut(port, frames, least)
	}
	taken := e.driver.Send(port, frames)
	for _, frame := range frames[taken:] {
		length := int(frame.Header().DataLength)
		q.bytes -= length
		e.lcore.Drops[drop.TxQueueFull].Add(length)
		e.free(frame)
	}
	sent := &e.lcore.Ports[port].Sent
	sent.Packets += live.Tally(taken)
	sent.Bytes += live.Tally(q.bytes)
	q.count, q.bytes = 0, 0
}

// makeRoom sees to it that a packet has the given headroom. If it cannot, it drops the packet and reports false.
func (e *Engine) makeRoom(p *packet.Packet, headroom int) bool {
	return p.Headroom() >= headroom || e.relocate(p, headroom)
}

// relocate moves a packet within its buffer, or else to a new one. It leaves room to pad it, too.
func (e *Engine) relocate(p *packet.Packet, headroom int) bool {
	size, old := headroom+max(p.Length, wire.MinFrame), p.Buffer
	if size <= int(old.Header().BufferLength) {
		return p.CopyTo(old, headroom)
	}
	buffer := e.driver.Alloc(max(size-mbuf.Headroom, 0))
	if buffer == 0 {
		e.drop(p, drop.NoBuffer)
		return false
	}
	p.CopyTo(buffer, headroom)
	e.free(old)
	return true
}

// clone makes `to` a further packet like p, with p's first `length` bytes in a new buffer.
// Its SIDs are not counted again. Without a buffer it counts a drop, and reports false.
func (e *Engine) clone(to, p *packet.Packet, length int) bool {
	e.lcore.Generated++
	buffer := e.driver.Alloc(length)
	if buffer == 0 {
		e.lcore.Drops[drop.NoBuffer].Add(length)
		return false
	}
	*to = *p
	to.ClearCredits()
	to.Length = length
	return to.CopyTo(buffer, mbuf.Headroom)
}
