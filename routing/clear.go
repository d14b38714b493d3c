package routing

import (
	"net/netip"
	"time"

	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Clearing a counter only notes its value, beside the counter. So totals and metrics go on, and the note
// lasts as long as the counter does.

// ClearedCounter is the traffic of an object since its counter was cleared.
type ClearedCounter struct {
	Time time.Time `json:"time"`
	Counter
}

// ClearedInterface is the same for an interface.
type ClearedInterface struct {
	Time     time.Time         `json:"time"`
	Received Counter           `json:"received"`
	Sent     Counter           `json:"sent"`
	Dropped  map[string]uint64 `json:"dropped,omitempty"`
}

func timeOf(nanoseconds int64) time.Time {
	if nanoseconds == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanoseconds).UTC()
}

// sinceClear returns nil for a counter that has never been cleared.
func (t *Tables) sinceClear(slot fib.Slot, total live.Counter) *ClearedCounter {
	if owner := &t.state.Owners[slot]; owner.ClearedAt != 0 {
		return &ClearedCounter{timeOf(owner.ClearedAt), gained(total, owner.Cleared)}
	}
	return nil
}

func dropsSince(total, earlier *live.Drops) map[string]uint64 {
	drops := map[string]uint64{}
	for reason := range drop.Count {
		if total[reason] > earlier[reason] {
			drops[reason.String()] = uint64(total[reason] - earlier[reason])
		}
	}
	return drops
}

func (t *Tables) clearSlot(slot fib.Slot, total live.Counter, now time.Time) {
	t.state.Owners[slot].Cleared, t.state.Owners[slot].ClearedAt = total, now.UnixNano()
}

func (t *Tables) clearInterface(i *iface, now time.Time) {
	if i.record != 0 {
		received, sent := t.interfaceTotals(i)
		t.clearSlot(i.slot, received, now)
		t.clearSlot(i.slot.Sent(), sent, now)
		t.state.Link(i.slot).Cleared = t.state.DropsIn(i.slot)
		t.state.Link(i.slot).ClearedPoliced = t.state.PolicedTotal(i.slot)
	}
}

// ClearCounters clears those of all interfaces, SIDs and policies, and the router's own.
func (t *Tables) ClearCounters(now time.Time) {
	for owner, slot := range t.slots.held {
		if owner.class == ClassInterface {
			t.clearInterface(t.interfaces[owner.name], now)
		} else if slot >= fib.FirstCounted {
			t.clearSlot(slot, t.state.SlotTotal(slot), now)
		}
	}
	t.state.Cleared, t.state.ClearedAt = *t.state.Total(), now.UnixNano()
}

// ClearInterface clears the counters of one, or returns a *NotFoundError.
func (t *Tables) ClearInterface(name string, now time.Time) error {
	i, err := find(t.interfaces, ClassInterface, name)
	if err == nil {
		t.clearInterface(i, now)
	}
	return err
}

// ClearSID is ClearInterface for a SID.
func (t *Tables) ClearSID(prefix netip.Prefix, now time.Time) error {
	s, found := t.findSID(prefix)
	if !found {
		return &NotFoundError{ClassSID, prefix.String()}
	}
	t.clearSlot(s.slot, t.state.SlotTotal(s.slot), now)
	return nil
}

// ClearPolicy is ClearInterface for a policy.
func (t *Tables) ClearPolicy(name string, now time.Time) error {
	p, err := t.findPolicy(name)
	if err == nil {
		t.clearSlot(p.slot, t.state.SlotTotal(p.slot), now)
	}
	return err
}
