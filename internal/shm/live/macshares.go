package live

import (
	"sync/atomic"
	"unsafe"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// searchedBuckets bounds what one frame spends on the search for a station that must give way.
const searchedBuckets = 64

// macShares divides the table among the bridges, and a bridge's limit among its ports. Anyone may use what is
// free. When nothing is, one that has less than an equal share takes the place of a station of one that has more.
type macShares struct {
	bridges atomic.Int32  // those that have stations
	cursor  atomic.Uint32 // where the next search starts
	ports   [1 << 16]atomic.Int32
	// charged is the port that each entry counts for. The port in the entry cannot serve,
	// as a kernel that refreshes it may undo a move.
	charged [MACBuckets * bucketSize]atomic.Uint32
}

func (t *MACTable) addToBridge(bridge fib.Slot, delta int32) int32 {
	count := t.counts[bridge].Add(delta)
	if count == 0 || count == delta {
		t.shares.bridges.Add(delta)
	}
	return count
}

// charge counts an entry for a port, or for none.
func (t *MACTable) charge(entry *macEntry, port fib.Slot) {
	index := (uintptr(unsafe.Pointer(entry)) - uintptr(unsafe.Pointer(&t.buckets))) / unsafe.Sizeof(*entry)
	before := t.shares.charged[index].Swap(uint32(port))
	t.shares.ports[uint16(before)].Add(-1)
	t.shares.ports[uint16(port)].Add(1)
}

func (t *MACTable) countOn(port fib.Slot) int { return int(t.shares.ports[uint16(port)].Load()) }

// makeRoom reports whether a port may learn one more station.
func (t *MACTable) makeRoom(bridge *fib.Bridge, port fib.Slot) bool {
	count := t.Count(bridge.Slot)
	if count < int(bridge.MACLimit) {
		if t.Len() < model.MaxMACs {
			return true
		}
		bridges := int(t.shares.bridges.Load())
		if count == 0 {
			bridges++
		}
		if share := model.MaxMACs / max(bridges, 1); count < share {
			return t.evict(func(s Station) bool { return t.Count(s.Bridge) > share })
		}
	}
	share := count / int(max(bridge.Members.Count+bridge.Peers.Count, 1))
	if count > int(bridge.MACLimit) || t.countOn(port) >= share {
		return false
	}
	return t.evict(func(s Station) bool { return s.Bridge == bridge.Slot && t.countOn(s.Port) > share })
}

// evict forgets one station that must give way. If it finds none, the next search goes on from there.
func (t *MACTable) evict(mustGiveWay func(Station) bool) bool {
	start := t.shares.cursor.Add(searchedBuckets)
	for n := range uint32(searchedBuckets) {
		bucket := &t.buckets[(start+n)%MACBuckets]
		for i := range bucket {
			if station, ok := bucket[i].station(); ok && mustGiveWay(station) && t.forget(&bucket[i], station) {
				return true
			}
		}
	}
	return false
}
