package routing

import (
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Counter is the traffic of an object since it was made.
type Counter struct {
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
}

// since returns what a total has gained since the slot was taken.
func (t *Tables) since(slot fib.Slot, total live.Counter) Counter {
	base := t.state.Owners[slot].Base
	packets, bytes := total.Packets-min(base.Packets, total.Packets), total.Bytes-min(base.Bytes, total.Bytes)
	return Counter{uint64(packets), uint64(bytes)}
}

func (t *Tables) counter(slot fib.Slot) Counter { return t.since(slot, t.state.SlotTotal(slot)) }

// interfaceTotals returns the lcores' counts: a VLAN interface's are by its slot, and a port's by its number.
func (t *Tables) interfaceTotals(i *iface) (received, sent live.Counter) {
	if i.link.vlan != 0 {
		return t.state.SlotTotal(i.slot), t.state.SlotTotal(i.slot.Sent())
	}
	for n := range int(t.state.LcoreCount) {
		port := &t.state.Lcore(n).Ports[i.link.port]
		received.Packets += live.Tally(port.Received.Packets.Load())
		received.Bytes += live.Tally(port.Received.Bytes.Load())
		sent.Packets += live.Tally(port.Sent.Packets.Load())
		sent.Bytes += live.Tally(port.Sent.Bytes.Load())
	}
	return received, sent
}

// startCounters sets an interface's counters to zero if it is new, or if its
// counts now come from another place. The Key of its Sent slot names that place.
func (t *Tables) startCounters(i *iface) {
	place := [2]uint64{1, 0}
	if i.link.vlan == 0 {
		place = [2]uint64{2, uint64(i.link.port)}
	}
	if received, sent := &t.state.Owners[i.slot], &t.state.Owners[i.slot.Sent()]; sent.Key != place {
		received.Base, sent.Base = t.interfaceTotals(i)
		sent.Key = place
	}
}
