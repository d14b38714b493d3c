package router

import (
	"maps"
	"testing"

	"segue/dataplane/control"
	"segue/internal/model"
)

// The tests that need a forwarder are in e2e.

func TestPortSpecsCoverTheirVLANs(t *testing.T) {
	got := portSpecs(map[string]model.Interface{
		"routed":    {Device: "a", MTU: 1500, VRF: "red"},
		"routed.7":  {Parent: "routed", VLAN: 7, VRF: "red"},
		"wire":      {Device: "b", MTU: 9000, Policy: "p", Spread: model.SpreadNIC},
		"trunk":     {Device: "c", MTU: 1500, VRF: "red", MAC: model.MAC{2}},
		"trunk.100": {Parent: "trunk", VLAN: 100, Bridge: "lan"},
		"lo":        {Device: model.LoopbackDevice, VRF: "red"},
	})
	want := map[string]control.PortSpec{
		"routed": {Device: "a", MTU: 1500, VLANs: control.VLANSet{0: 1 << 7}},
		"wire":   {Device: "b", MTU: 9000, Promiscuous: true, Spread: model.SpreadNIC},
		"trunk": {Device: "c", MTU: 1500, MAC: model.MAC{2}, Promiscuous: true,
			VLANs: control.VLANSet{1: 1 << (100 - 64)}},
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSlowSubscriberIsCutOffAndHoldsUpNoOther(t *testing.T) {
	var r Router
	slow, _ := r.Subscribe()
	quick, cancel := r.Subscribe()
	for range eventBacklog + 1 {
		r.events.send(Event{Kind: EventLink})
		if event := <-quick; event.Kind != EventLink || event.Time.IsZero() {
			t.Fatalf("got %+v", event)
		}
	}
	received := 0
	for range slow {
		received++
	}
	if received != eventBacklog {
		t.Errorf("the slow subscriber got %d events before its channel closed, want %d", received, eventBacklog)
	}
	r.events.close()
	cancel()
	if _, open := <-quick; open {
		t.Error("a subscription outlived the router")
	}
}
