package bench

import (
	"testing"

	"segue/dataplane/dpdk"
	"segue/internal/formats/wire"
)

func TestOneTunnelHasOneSourceAndLabelsOnlyIfAsked(t *testing.T) {
	for labelled, want := range map[bool]int{true: usualFlows, false: 1} {
		sources, labels := map[[16]byte]bool{}, map[uint32]bool{}
		for _, x := range asOneTunnel(comparedBehaviors[0], labelled).exchanges(frameSizes[0]) {
			ip := (*wire.IPv6)(x.in.Bytes[wire.EthernetSize:])
			sources[*ip.Source()], labels[ip.FlowLabel()] = true, true
		}
		if len(sources) != 1 || len(labels) != want {
			t.Errorf("labelled %t: %d sources and %d labels", labelled, len(sources), len(labels))
		}
	}
}

func TestTheHandOverGivesEachLcoresCostAndTheRate(t *testing.T) {
	if len(dpdk.AllowedCPUs()) < 2 {
		t.Skip("needs two CPUs")
	}
	r := &run{Options: quickOptions(""), report: &Report{Machine: Machine{GHz: 1}}}
	if err := r.check(); err != nil {
		t.Fatal(err)
	}
	if err := r.measureHandOver(t.Context(), comparedBehaviors[0]); err != nil || len(r.report.Scaling) != 6 {
		t.Fatalf("got %+v: %v", r.report.Scaling, err)
	}
	for _, row := range r.report.Scaling {
		if len(row.Measured.Samples) != r.Trials || row.Ratio <= 0 {
			t.Errorf("got %+v", row)
		}
	}
}
