package bench

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"segue/internal/formats/prefixlist"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/testkit/testenv"
)

func internetPrefixes(t testing.TB) prefixSource {
	path := testenv.Shared(t, "data/internet-prefixes.txt.gz")
	return sync.OnceValue(func() []netip.Prefix {
		prefixes, err := prefixlist.Read(path)
		if err != nil {
			t.Error(err)
		}
		return prefixes
	})
}

func verifiedLcore(t testing.TB, w workload, size frameSize) *lcore {
	r, err := newRig(w, 1)
	if err != nil {
		t.Fatal(err)
	}
	l, err := r.verifiedLcore(0, w.exchanges(size))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = l.Close(), r.close() })
	return l
}

func TestEveryWorkloadForwardsTheRightBytes(t *testing.T) {
	for _, w := range workloads(internetPrefixes(t)) {
		sizes := frameSizes
		if w.flows == manyFlows {
			sizes = frameSizes[1:2]
		}
		w.flows = 2 * burst
		for _, size := range sizes {
			t.Run(w.name+"/"+size.name, func(t *testing.T) { verifiedLcore(t, w, size) })
		}
	}
}

func TestAWrongFrameFailsTheCheck(t *testing.T) {
	l := verifiedLcore(t, comparedBehaviors[0], frameSizes[0])
	l.exchanges[300].out.Bytes[21]++
	if l.verify() == nil {
		t.Error("a wrong hop limit passed")
	}
}

func TestGuardedWorkloadsUseEveryNextHopAndRefuseStrangers(t *testing.T) {
	w := guarded(named("uN"))
	l, byMAC := verifiedLcore(t, w, frameSizes[0]), map[model.MAC]int{}
	for range usualFlows / burst {
		l.turn()
		for _, frame := range l.sent {
			byMAC[model.MAC(frame.Frame())]++
		}
	}
	for n := range byte(coreNextHops) {
		if share := byMAC[coreMAC(n)] * coreNextHops; share < usualFlows*9/10 || share > usualFlows*11/10 {
			t.Errorf("the next hops got %v of %d flows", byMAC, usualFlows)
		}
	}
	l.frames[l.next][14+8+4] ^= 0x10 // the source's network
	if l.turn(); l.state.Total().Drops[drop.UntrustedSource].Packets != 1 {
		t.Error("a source outside the trusted prefixes passed")
	}
}

func TestEveryBehaviorAndHeadendHasAWorkload(t *testing.T) {
	var names []string
	for _, w := range workloads(nil) {
		name, _, _ := strings.Cut(w.name, ",")
		names = append(names, name)
	}
	wanted := slices.Clone(srv6.HeadendNames())
	for b := srv6.End; b <= srv6.EndDT2M; b++ {
		wanted = append(wanted, b.String())
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			t.Errorf("no workload for %s", name)
		}
	}
}

// BenchmarkEngine reports the median burst, which other load on the machine moves least.
func BenchmarkEngine(b *testing.B) {
	for _, w := range workloads(internetPrefixes(b)) {
		b.Run(w.name, func(b *testing.B) {
			l := verifiedLcore(b, w, frameSizes[0])
			var bursts []uint64
			for b.Loop() {
				bursts = append(bursts, l.turn())
			}
			slices.Sort(bursts)
			b.ReportMetric(float64(bursts[len(bursts)/2])/burst, "clocks/packet")
			b.ReportMetric(0, "ns/op")
		})
	}
}
