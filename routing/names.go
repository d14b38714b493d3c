package routing

import (
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Class is a kind of object that has a slot.
type Class string

// The classes. A SID's name is its prefix, and a peer's is BRIDGE/SOURCE.
const (
	ClassBridge    Class = "bridge"
	ClassVRF       Class = "vrf"
	ClassInterface Class = "interface"
	ClassPeer      Class = "peer"
	ClassSID       Class = "sid"
	ClassPolicy    Class = "policy"
	ClassRule      Class = "rule" // of an ACL, which itself has no slot
	ClassACL       Class = "ACL"
)

func (c Class) firstSlot() fib.Slot {
	switch c {
	case ClassBridge:
		return fib.FirstBridge
	case ClassVRF:
		return fib.FirstVRF
	case ClassInterface:
		return fib.FirstInterface
	case ClassPeer:
		return fib.FirstPeer
	}
	return fib.FirstCounted
}

// Reserve gives slots to the interfaces and VRFs that a change creates, ahead
// of Apply. Undo takes back those whose object Apply has not made; it is
// harmless after Apply has succeeded, and when called twice.
func (t *Tables) Reserve(change *model.Change) (undo func(), err error) {
	var owners []owner
	for _, v := range change.VRFs.Put {
		owners = append(owners, owner{ClassVRF, v.Name})
	}
	for _, i := range change.Interfaces.Put {
		owners = append(owners, owner{ClassInterface, i.Name})
	}
	var claims journal
	undo = func() { claims.undo(); claims = journal{} }
	for _, o := range owners {
		slot, unclaim, err := t.slots.claim(o)
		if err != nil {
			undo()
			return nil, err
		}
		if unclaim == nil {
			continue
		}
		claims.onFailure(func() {
			made := o.class == ClassVRF && t.vrfs[o.name] != nil ||
				o.class == ClassInterface && t.interfaces[o.name] != nil
			if !made && t.slots.held[o] == slot {
				unclaim()
			}
		})
	}
	return undo, nil
}

// InterfaceSlot returns the slot of an interface that exists or is reserved, or 0.
func (t *Tables) InterfaceSlot(name string) fib.Slot {
	return t.slots.held[owner{ClassInterface, name}]
}

// VRFSlot returns the slot of a VRF that exists or is reserved, or 0.
func (t *Tables) VRFSlot(name string) fib.Slot { return t.slots.held[owner{ClassVRF, name}] }

// Name returns what holds a slot. Both results are empty if nothing does.
func (t *Tables) Name(slot fib.Slot) (Class, string) {
	o := t.slots.owners[slot]
	if o.class == ClassRule {
		return o.class, t.nameOfRule(slot)
	}
	return o.class, o.name
}

// ReleaseOrphans frees the slots of an earlier controller's objects that this
// one has not made. Call it once lcores have been handed the new tables.
func (t *Tables) ReleaseOrphans() {
	t.forgetStations()
	for _, slot := range t.slots.orphans {
		t.slots.vacate(slot)
	}
	clear(t.slots.orphans)
}
