package dataplane_test

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/routing"
)

func sampled(name string, in, out uint32) func(*model.Config) {
	return func(c *model.Config) { interfaceNamed(c, name).SampleIn, interfaceNamed(c, name).SampleOut = in, out }
}

func (r *router) samples() (all []routing.Sample) {
	r.tables.TakeSamples(math.MaxInt, func(s *routing.Sample) {
		s.Data = slices.Clone(s.Data)
		all = append(all, *s)
	})
	return all
}

func TestSamplesAreThePacketsAsTheyCameAndLeft(t *testing.T) {
	for _, tracing := range []bool{false, true} { // a trace takes the Go code
		r := newPolicedRouter(t, sampled("trunk.5", 1, 0), sampled("wire", 1, 0), sampled("out", 0, 1))
		r.state.Trace.On.Store(tracing)
		if r.feed("wire", customerFrame); len(r.samples()) != 0 {
			t.Fatal("a sample was taken though nobody wants any")
		}
		r.tables.SetSampling(1000, 1)
		short := sized4("10.11.0.1", 30)
		for port, c := range map[string]struct{ frame, seen craft.Layer }{
			"trunk": {arriving(craft.VLAN(5, short)), short}, "wire": {customerFrame, customerFrame},
		} {
			out, got := r.feed(port, c.frame), r.samples()
			if len(got) != 2 || !bytes.Equal(got[0].Data, c.seen.Bytes) || got[0].IsFrame != (port == "wire") ||
				got[0].Out || !bytes.Equal(got[1].Data, out[0].Data[14:]) || got[1].Interface != "out" || !got[1].Out {
				t.Errorf("from %s, the samples are %+v", port, got)
			}
			if !tracing && r.engine.SentByKernels() != 1 {
				t.Errorf("sampling keeps what comes from %s out of the kernels", port)
			}
		}
		r.feed("in", arriving(sized6(far6, 1400)))
		if got := r.samples(); len(got) != 1 || got[0].Length != 1400 || len(got[0].Data) != 512 {
			t.Errorf("of a long packet, the samples are %+v", got)
		}
	}
}

func TestEachInterfaceIsSampledAtItsIntervalWhateverThePatternOfItsFlows(t *testing.T) {
	const rounds, each = 400, 16
	r := newPolicedRouter(t, sampled("trunk", 2, 0), sampled("trunk.5", 16, 8), sampled("out", 0, 4))
	r.tables.SetSampling(20000, 4)
	burst := times(each, arriving(sized4(far4, 50)), arriving(craft.VLAN(5, sized4(far4, 51))),
		arriving(sized4("10.5.0.1", 52)), arriving(craft.VLAN(5, sized4("10.5.0.1", 53))))
	type flow struct {
		at     string
		out    bool
		length int
	}
	estimates := map[flow]float64{}
	for range rounds {
		r.wait(10 * time.Millisecond)
		r.feed("trunk", burst...)
		for _, s := range r.samples() {
			estimates[flow{s.Interface, s.Out, s.Length}] += float64(s.StandsFor)
		}
	}
	for f, estimate := range estimates {
		if ratio := estimate / (rounds * each); ratio < 0.85 || ratio > 1.15 || len(estimates) != 8 {
			t.Errorf("%+v is taken for %.2f of its size, among %d flows", f, ratio, len(estimates))
		}
	}
}

func TestAFloodTakesNoSamplesFromAnotherCustomerAndIsStillCountedRight(t *testing.T) {
	const rounds, flood, limit = 1000, 60, 4000
	r := newPolicedRouter(t, sampled("edge", 1, 0), sampled("in", 1, 0))
	r.tables.SetSampling(limit, 0)
	taken, standFor := map[string]int{}, map[string]int{}
	for range rounds {
		r.wait(time.Millisecond)
		r.feed("in", times(flood, to4(far4, udp))...)
		r.feed("edge", to4("10.2.0.1", udp))
		for _, s := range r.samples() {
			taken[s.Interface]++
			standFor[s.Interface] += int(s.StandsFor)
		}
	}
	if taken["edge"] != rounds || taken["in"]+rounds > limit*12/10 ||
		standFor["in"] < (rounds-2)*flood || standFor["in"] > rounds*flood {
		t.Errorf("the samples are %v, and stand for %v", taken, standFor)
	}
}

func TestPolicersAndSamplersDoNotAllocate(t *testing.T) {
	policer := model.Policer{RateKbps: 1, BurstBytes: 300, ExcessBurstBytes: 300,
		ColorAware: true, YellowDSCP: new(uint8(12))}
	r := newPolicedRouter(t, sampled("in", 2, 0), sampled("out", 0, 2),
		policeIn(policer, "in"), policeOut(policer, "out"))
	r.tables.SetSampling(1000, 2)
	r.discards = true
	frame, burst := to4(far4, udp), make([]mbuf.Ref, 8)
	allocations := testing.AllocsPerRun(20, func() {
		for i := range burst {
			burst[i] = r.receive(frame.Bytes, mbuf.Headroom, 0)
		}
		r.state.Trace.On.Store(!r.state.Trace.On.Load())
		r.engine.Process(0, burst)
	})
	if allocations != 0 || len(r.samples()) == 0 {
		t.Errorf("%v allocations", allocations)
	}
}
