package router

import (
	"errors"
	"os"
	"sync"

	"segue/dataplane/control"
	"segue/internal/shm/fib"
)

// twinKeeper is the forwarder as the host stack sees it. It holds a descriptor of each TAP too, so that the
// twins outlive a forwarder. Linux takes some 25 ms to delete one, and a dying process waits for each in turn.
type twinKeeper struct {
	*control.Client // replaced only while the host stack has no transaction

	mu   sync.Mutex
	taps map[fib.Slot]*os.File
}

// keepTwins begins with those that an earlier controller has attached.
func keepTwins(client *control.Client) (*twinKeeper, error) {
	k := &twinKeeper{Client: client, taps: map[fib.Slot]*os.File{}}
	slots, err := client.Twins()
	for _, slot := range slots {
		err = errors.Join(err, k.hold(slot))
	}
	return k, err
}

func (k *twinKeeper) hold(slot fib.Slot) error {
	tap, err := k.Twin(slot)
	k.replace(slot, tap)
	return err
}

func (k *twinKeeper) replace(slot fib.Slot, tap *os.File) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if old := k.taps[slot]; old != nil {
		_ = old.Close()
		delete(k.taps, slot)
	}
	if tap != nil {
		k.taps[slot] = tap
	}
}

func (k *twinKeeper) AttachTwin(slot fib.Slot, tap *os.File) error {
	if err := k.Client.AttachTwin(slot, tap); err != nil {
		return err
	}
	return k.hold(slot)
}

func (k *twinKeeper) DetachTwin(slot fib.Slot) error {
	k.replace(slot, nil)
	return k.Client.DetachTwin(slot)
}

// moveTo gives all twins to a new forwarder, under the slots that they had.
func (k *twinKeeper) moveTo(client *control.Client) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Client = client
	for slot, tap := range k.taps {
		if err := client.AttachTwin(slot, tap); err != nil {
			return err
		}
	}
	return nil
}

func (k *twinKeeper) close() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, tap := range k.taps {
		_ = tap.Close()
	}
	clear(k.taps)
}

// slotOwners says who has the slots that twins are named after. Slot 0 holds how far the slots have been used.
type slotOwners [fib.FirstPeer][2]uint64

func ownersOf(client *control.Client) *slotOwners {
	owners := new(slotOwners)
	for slot := range owners {
		owners[slot] = client.Live().Owners[slot].Key
	}
	return owners
}

// giveTo takes nil. Tables that are made afterwards give each interface and VRF the slot that it had.
func (o *slotOwners) giveTo(client *control.Client) {
	if o == nil {
		return
	}
	for slot := range o {
		client.Live().Owners[slot].Key = o[slot]
	}
}
