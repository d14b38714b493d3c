package examples

import (
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/spread"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/mgmt/config"
)

// lcoreLoad counts the frames that an lcore is to forward.
type lcoreLoad struct{ frames int }

func (l *lcoreLoad) Process(_ int, frames []mbuf.Ref)    { l.frames += len(frames) }
func (l *lcoreLoad) Refuse(int, []mbuf.Ref, drop.Reason) {}

// The flows that reach gw2 have passed two hashes, of which its lcores' must be independent.
func TestTheLargerGatewaySpreadsItsTunnel(t *testing.T) {
	n := newNetwork(t, "scaling-out", "pe1:core0", "spine:west", "spine:gw1", "gw1:core0", "spine:gw2", "gw2:core0")
	cores := must(config.Load("scaling-out/gw2.yaml")).System["cores"]
	if way := n.port("gw2:core0").Spread; way != model.SpreadSoftware || cores != "2-5" {
		t.Fatalf("gw2 spreads by %q over %v", way, cores)
	}
	pool := must(mbuf.NewPool(1, 256))
	defer pool.Close()
	lcores, loads, buffer := spread.Connect(4, 1), make([]lcoreLoad, 4), pool.Alloc(0)
	arrived := 0
	for port := range uint16(2000) {
		got := n.send("pe1:cust0", craft.IPv4("10.1.0.2", "10.2.0.2", 64, craft.UDP(1024+port, 5000, 40)))
		if len(got) < 2 || got[1].port != "spine:gw2" {
			continue
		}
		arrived++
		buffer.Fill(got[1].frame)
		lcores[0].Share(&loads[0], 0, []mbuf.Ref{buffer})
		for i, lcore := range lcores {
			lcore.Collect(&loads[i])
		}
	}
	if slices.ContainsFunc(loads, func(l lcoreLoad) bool { return l.frames <= arrived/5 }) {
		t.Errorf("of %d flows, the lcores have %v", arrived, loads)
	}
}
