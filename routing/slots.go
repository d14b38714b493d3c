package routing

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"

	"segue/hugepages"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// slotWait is how long a range that has run out waits for a grace period.
const slotWait = 100 * time.Millisecond

// owner names what holds a slot.
type owner struct {
	class Class
	name  string
}

func (o owner) key() [2]uint64 {
	digest := sha256.Sum256([]byte(string(o.class) + "\x00" + o.name))
	return [2]uint64{binary.LittleEndian.Uint64(digest[:]) | 1, binary.LittleEndian.Uint64(digest[8:])}
}

// slotRange hands out the slots of a class from the bottom, so that few pages are ever touched.
type slotRange struct {
	first, size fib.Slot
	free        []fib.Slot // below the mark, oldest first

	// The mark counts the slots that have ever been used. It is kept for the next
	// controller in a bit field of Owners[0].Key, as slot 0 has no owner.
	markWord  *uint64
	markShift uint
	markMask  uint64
}

func (r *slotRange) mark() fib.Slot {
	return min(fib.Slot(*r.markWord>>r.markShift&r.markMask), r.size)
}

func (r *slotRange) take() (slot fib.Slot, ok bool) {
	switch {
	case len(r.free) > 0:
		slot, r.free = r.free[0], r.free[1:]
	case r.mark() < r.size:
		slot = r.first + r.mark()
		*r.markWord += 1 << r.markShift
	}
	return slot, slot != 0
}

// slotTable knows who has each slot, and mirrors that in live.State.Owners.
type slotTable struct {
	state   *live.Region
	arena   *hugepages.Arena
	ranges  [5]slotRange
	held    map[owner]fib.Slot
	owners  map[fib.Slot]owner
	orphans map[[2]uint64]fib.Slot // an earlier controller's, by key
}

func adoptSlots(state *live.Region, arena *hugepages.Arena) *slotTable {
	marks := &state.Owners[0].Key
	s := &slotTable{
		state: state, arena: arena,
		held: map[owner]fib.Slot{}, owners: map[fib.Slot]owner{}, orphans: map[[2]uint64]fib.Slot{},
		ranges: [...]slotRange{
			{first: fib.FirstBridge, size: fib.BridgeSlots, markWord: &marks[0], markShift: 0, markMask: 0xffff},
			{first: fib.FirstVRF, size: fib.VRFSlots, markWord: &marks[0], markShift: 16, markMask: 0xffff},
			{first: fib.FirstInterface, size: fib.InterfaceSlots, markWord: &marks[0], markShift: 32, markMask: 0xffff},
			{first: fib.FirstPeer, size: fib.PeerSlots, markWord: &marks[0], markShift: 48, markMask: 0xffff},
			{first: fib.FirstCounted, size: fib.Slots - fib.FirstCounted, markWord: &marks[1], markMask: 0xffffffff},
		},
	}
	for i := range s.ranges {
		r := &s.ranges[i]
		for slot := r.first; slot < r.first+r.mark(); slot++ {
			if key := state.Owners[slot].Key; key == [2]uint64{} {
				r.free = append(r.free, slot)
			} else {
				s.orphans[key] = slot
			}
		}
	}
	return s
}

// ReserveSlots notes in a new live region that objects of a class have certain slots.
// Tables that are made afterwards give them those.
func ReserveSlots(state *live.Region, class Class, names map[fib.Slot]string) {
	r := adoptSlots(state, nil).rangeOf(class.firstSlot())
	for slot, name := range names {
		for slot >= r.first+r.mark() && r.mark() < r.size {
			*r.markWord += 1 << r.markShift
		}
		state.Owners[slot].Key = owner{class, name}.key()
	}
}

func (s *slotTable) rangeOf(slot fib.Slot) *slotRange {
	i := len(s.ranges) - 1
	for s.ranges[i].first > slot {
		i--
	}
	return &s.ranges[i]
}

// claim returns an owner's slot, and how to take it back; that is nil if the owner had it already.
func (s *slotTable) claim(o owner) (slot fib.Slot, undo func(), err error) {
	if slot, ok := s.held[o]; ok {
		return slot, nil, nil
	}
	key := o.key()
	slot, adopted := s.orphans[key]
	if adopted {
		delete(s.orphans, key)
		undo = func() { s.forget(o); s.orphans[key] = slot }
	} else {
		if slot, err = s.takeFree(o.class); err != nil {
			return 0, nil, err
		}
		s.state.Owners[slot] = live.Owner{Key: key, Base: s.state.SlotTotal(slot)}
		s.state.ClearLimited(slot)
		if o.class == ClassInterface {
			s.state.ForgetInterface(slot)
		}
		undo = func() { s.release(o) }
	}
	s.held[o], s.owners[slot] = slot, o
	return slot, undo, nil
}

func (s *slotTable) takeFree(class Class) (fib.Slot, error) {
	r := s.rangeOf(class.firstSlot())
	slot, ok := r.take()
	if !ok {
		ctx, cancel := context.WithTimeout(context.Background(), slotWait)
		defer cancel()
		s.arena.Reclaim()
		_ = s.state.Readers.Wait(ctx) // if they are late, take fails again
		s.arena.Reclaim()
		if slot, ok = r.take(); !ok {
			return 0, fmt.Errorf("%w: all %d slots that a %s can have are taken; "+
				"delete some objects first, in a write of its own",
				hugepages.ErrFull, r.size, class)
		}
	}
	return slot, nil
}

func (s *slotTable) forget(o owner) fib.Slot {
	slot := s.held[o]
	delete(s.held, o)
	delete(s.owners, slot)
	return slot
}

func (s *slotTable) release(o owner) { s.vacate(s.forget(o)) }

func (s *slotTable) vacate(slot fib.Slot) {
	s.state.Owners[slot].Key = [2]uint64{}
	s.arena.Defer(func() {
		r := s.rangeOf(slot)
		r.free = append(r.free, slot)
	})
}

func (tx *transaction) claimSlot(class Class, name string) (fib.Slot, error) {
	slot, undo, err := tx.slots.claim(owner{class, name})
	if undo != nil {
		tx.onFailure(undo)
	}
	delete(tx.freedSlots, owner{class, name}) // it may have been deleted in this transaction
	return slot, err
}

func (tx *transaction) freeSlot(slot fib.Slot) {
	if tx.freedSlots == nil {
		tx.freedSlots = map[owner]struct{}{}
	}
	tx.freedSlots[tx.slots.owners[slot]] = struct{}{}
}
