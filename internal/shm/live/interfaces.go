package live

import (
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// Drops counts packets by the reason of their drop.
type Drops [drop.Count]Tally

// LinkNote is what controllers remember of an interface. Lcores do not read it.
type LinkNote struct {
	Up      bool
	Changed int64 // when Up was last set, in Unix nanoseconds
	Cleared Drops // its drops at its Owner's ClearedAt

	ClearedPoliced Policed // likewise
}

// CountDrop notes a drop under the interface that received the packet, if one did.
func (l *Lcore) CountDrop(in fib.Slot, reason drop.Reason) {
	if index := in - fib.FirstInterface; index < fib.InterfaceSlots {
		l.DropsIn[index][reason]++
	}
}

// Link returns the note of an interface.
func (s *State) Link(slot fib.Slot) *LinkNote { return &s.Links[slot-fib.FirstInterface] }

// DropsIn adds up the drops of the packets that an interface has received.
func (r *Region) DropsIn(slot fib.Slot) (total Drops) {
	for i := range int(r.LcoreCount) {
		part := &r.Lcore(i).DropsIn[slot-fib.FirstInterface]
		for reason := range part {
			total[reason] += Tally(part[reason].Load())
		}
	}
	return total
}

// ForgetInterface is for a slot that no lcore uses, before its next owner has it.
func (r *Region) ForgetInterface(slot fib.Slot) {
	r.Owners[slot.Sent()], *r.Link(slot) = Owner{}, LinkNote{}
	r.forgetPolicers(slot)
	for i := range int(r.LcoreCount) {
		r.Lcore(i).DropsIn[slot-fib.FirstInterface] = Drops{}
		clear(r.Lcore(i).Samplers[slot-fib.FirstInterface][:])
	}
}
