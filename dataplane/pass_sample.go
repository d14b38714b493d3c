package dataplane

import (
	"math"
	"math/rand/v2"
	"time"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Each packet has the same chance to be a sample. The gaps between samples are drawn, so that the others cost nothing.

// sampling is what samplers need of an engine.
type sampling struct {
	random rand.PCG
	out    live.Countdown // over all frames that leave
}

// mostSamplesAtOnce leaves room in the ring for those that come before the controller reads it.
const mostSamplesAtOnce = 1024

// gap draws how many packets pass before the next is chosen.
func (s *sampling) gap(oneIn uint32) uint32 {
	if oneIn <= 1 {
		return 0
	}
	uniform := float64(s.random.Uint64()>>11+1) / (1 << 53)
	return uint32(math.Log(uniform) / math.Log1p(-1/float64(oneIn)))
}

// choose counts down over so many packets, and returns the place of the first that is chosen, or their number.
func (s *sampling) choose(c *live.Countdown, oneIn uint32, packets int) int {
	if c.OneIn != oneIn {
		*c = live.Countdown{Skip: s.gap(oneIn), OneIn: oneIn}
	}
	place := int(c.Skip)
	if place >= packets {
		c.Skip -= uint32(packets)
		return packets
	}
	c.Skip = s.gap(oneIn)
	return place
}

// sampleAllIn is the pass for a batch.
func (e *Engine) sampleAllIn(packets batch.Set) batch.Set {
	for left := packets; left != 0; {
		in, alike := e.ofOneInterface(left)
		countdown := &e.lcore.SamplerOf(in.Slot, fib.In).Countdown
		for left &^= alike; alike != 0; alike = alike.Rest() {
			place := e.sampling.choose(countdown, in.SampleOneIn[fib.In], alike.Len())
			if place == alike.Len() {
				break
			}
			for range place {
				alike = alike.Rest()
			}
			e.takeSample(in, fib.In, e.batch.Bytes(&e.batch.Steps[0], alike.First()))
		}
	}
	return packets
}

// sampleIn is the pass for one packet or frame.
func (e *Engine) sampleIn(p *packet.Packet) drop.Reason {
	if p.Type != packet.Frame && p.Type != wire.EtherTypeIPv4 && p.Type != wire.EtherTypeIPv6 {
		return drop.None
	}
	in := e.progress.arrival
	oneIn, countdown := in.SampleOneIn[fib.In], &e.lcore.SamplerOf(in.Slot, fib.In).Countdown
	if e.sampling.choose(countdown, oneIn, 1) == 0 && e.takeSample(in, fib.In, p.Bytes()) {
		e.trace(p, live.StepSample, in.Slot, 0)
	}
	return drop.None
}

// sampleOut looks at frames as a port is about to get them, so it keeps none from the kernels. It chooses among all
// at the least interval of any interface, and then thins those out to the interval of the one that they leave by.
func (e *Engine) sampleOut(number int, frames []mbuf.Ref, least uint32) {
	for {
		place := e.sampling.choose(&e.sampling.out, least, len(frames))
		if place == len(frames) {
			return
		}
		data := frames[place].Frame()
		frames = frames[place+1:]
		out := e.interfaceLeftBy(number, data)
		if out == nil || out.SampleOneIn[fib.Out] == 0 ||
			e.sampling.random.Uint64()%uint64(out.SampleOneIn[fib.Out]) >= uint64(least) {
			continue
		}
		if out.VRF != 0 {
			data = wire.IPIn(data)
		}
		if data != nil {
			e.takeSample(out, fib.Out, data)
		}
	}
}

// interfaceLeftBy returns nil for a port that has just been removed.
func (e *Engine) interfaceLeftBy(number int, frame []byte) *fib.Interface {
	if port := e.root.Ports[number].Load(); port != 0 {
		return e.interfaceOf(frame, e.carrierOf(port.In(e.base)))
	}
	return nil
}

// takeSample hands the start of a routed interface's packet, or of another's frame, to the controller.
// It reports whether that was within the interface's share.
func (e *Engine) takeSample(on *fib.Interface, way fib.Direction, data []byte) bool {
	limit := rate.PerSecond(e.state.Sampling.PerSecond.Load())
	if limit.PerSecond == 0 {
		return false
	}
	limit.Burst = min(limit.Burst, mostSamplesAtOnce)
	sampler := e.lcore.SamplerOf(on.Slot, way)
	if !e.options.Offline && !e.shares.rates[sampleRate].Allow(e.node.Now, e.partyOn(on), limit) {
		sampler.Limited++
		sampler.Owed++
		return false
	}
	record := live.Record{
		Kind: live.KindSample, Slot: on.Slot, Length: uint32(len(data)), Detail: uint8(way),
		Time:   time.Now().UnixNano(),
		Packet: uint32(min(uint64(on.SampleOneIn[way])*(uint64(sampler.Owed)+1), math.MaxUint32)),
	}
	if sampler.Owed = 0; on.VRF == 0 {
		record.Detail |= live.SampleIsFrame
	}
	if !e.lcore.Samples.Put(record, data[:min(len(data), live.SampleLength)]) {
		sampler.Lost++
		return false
	}
	sampler.Taken++
	return true
}
