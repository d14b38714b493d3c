package routing

import (
	"time"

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
	return gained(total, t.state.Owners[slot].Base)
}

func gained(total, earlier live.Counter) Counter {
	more := total.Since(earlier)
	return Counter{uint64(more.Packets), uint64(more.Bytes)}
}

// counters returns a slot's traffic, in all and since it was cleared, from one reading of the lcores' counts.
func (t *Tables) counters(slot fib.Slot) (Counter, *ClearedCounter) {
	total := t.state.SlotTotal(slot)
	return t.since(slot, total), t.sinceClear(slot, total)
}

// interfaceTotals returns the lcores' counts: a port's are by its number, and others' by their slots.
func (t *Tables) interfaceTotals(i *iface) (received, sent live.Counter) {
	if !i.link.isPort() {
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
	if i.link.isPort() {
		place = [2]uint64{2, uint64(i.link.port)}
	}
	if received, sent := &t.state.Owners[i.slot], &t.state.Owners[i.slot.Sent()]; sent.Key != place {
		received.Base, sent.Base = t.interfaceTotals(i)
		sent.Key, received.ClearedAt = place, 0
	}
}

// noteLink keeps the time at which an interface came up or went down, also for the next controller.
func (t *Tables) noteLink(i *iface) {
	if note := t.state.Link(i.slot); note.Changed == 0 || note.Up == i.link.down {
		note.Up, note.Changed = !i.link.down, time.Now().UnixNano()
	}
}

// Forwarded counts the packets that came by a port, and were neither for the router nor dropped.
func (t *Tables) Forwarded() int64 {
	total := t.state.Total()
	return int64(total.Received() - uint64(total.ToHost) - total.Dropped())
}
