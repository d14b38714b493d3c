package routing

import (
	"time"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Sample is the start of a packet that an interface has received or sent.
type Sample struct {
	Time           time.Time
	Interface, VRF string
	// IfIndex and VRFID count from 1, and last as long as the counters do. VRFID is 0 at layer 2.
	IfIndex, VRFID uint32
	Out            bool
	OneIn          uint32 // as configured
	StandsFor      uint32 // so many packets: OneIn, or a multiple of it if the limit has refused others
	IsFrame        bool   // otherwise it begins at its IP header
	Length         int    // of the whole
	Data           []byte // valid during the call only
}

func ifIndexOf(i *iface) uint32 { return uint32(i.slot-fib.FirstInterface) + 1 }

func intervalsOf(config *model.Interface) [fib.Directions]uint32 {
	return [...]uint32{config.SampleIn, config.SampleOut}
}

// SetSampling tells the lcores how many samples each may take in a second, and the least sample_out that is not 0.
func (t *Tables) SetSampling(perSecond, leastOut uint32) {
	t.state.Sampling.PerSecond.Store(perSecond)
	t.state.Sampling.OutOneIn.Store(leastOut)
}

// TakeSamples passes on up to so many from each lcore, and reports whether any are left.
func (t *Tables) TakeSamples(most int, use func(*Sample)) (more bool) {
	for n := range int(t.state.LcoreCount) {
		ring := &t.state.Lcore(n).Samples
		for taken := 0; taken < most && !ring.Empty(); taken++ {
			record, data := ring.Peek()
			if record == nil {
				break
			}
			if class, name := t.Name(record.Slot); class == ClassInterface && t.interfaces[name] != nil {
				use(sampleOf(t.interfaces[name], record, data))
			}
			ring.Release()
		}
		more = more || !ring.Empty()
	}
	return more
}

func sampleOf(i *iface, record *live.Record, data []byte) *Sample {
	way := fib.Direction(record.Detail&^live.SampleIsFrame) % fib.Directions
	s := &Sample{
		Time: time.Unix(0, record.Time), Interface: i.config.Name, VRF: i.config.VRF, IfIndex: ifIndexOf(i),
		Out: way == fib.Out, OneIn: intervalsOf(&i.config)[way], StandsFor: record.Packet,
		IsFrame: record.Detail&live.SampleIsFrame != 0, Length: int(record.Length), Data: data,
	}
	if i.vrf != nil {
		s.VRFID = uint32(i.vrf.slot-fib.FirstVRF) + 1
	}
	return s
}

// SamplerState is an interface's sampling in one direction.
type SamplerState struct {
	Interface string `json:"interface"`
	Direction string `json:"direction" enum:"in,out"`
	IfIndex   uint32 `json:"if_index" doc:"What the records call the interface."`
	OneIn     uint32 `json:"one_in"`
	Samples   uint64 `json:"samples"`
	Limited   uint64 `json:"limited" doc:"Beyond its share of max_samples. Later samples stand for these too."`
	Lost      uint64 `json:"lost" doc:"The controller was away, or did not keep up."`
}

// Samplers lists them, in no order.
func (t *Tables) Samplers() (states []SamplerState) {
	for name, i := range t.interfaces {
		for way, oneIn := range intervalsOf(&i.config) {
			if oneIn == 0 {
				continue
			}
			s := SamplerState{
				Interface: name, Direction: fib.Direction(way).String(), IfIndex: ifIndexOf(i), OneIn: oneIn,
			}
			for n := range int(t.state.LcoreCount) {
				part := t.state.Lcore(n).SamplerOf(i.slot, fib.Direction(way))
				s.Samples += part.Taken.Load()
				s.Limited += part.Limited.Load()
				s.Lost += part.Lost.Load()
			}
			states = append(states, s)
		}
	}
	return states
}
