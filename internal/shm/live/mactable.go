package live

import (
	"iter"
	"sync/atomic"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

const (
	bucketSize = 4 // one cache line
	// MACBuckets leaves the table a quarter full at the limit, so both of a key's buckets are seldom full.
	MACBuckets = model.MaxMACs
)

// MACTable holds what all bridges have learned. Every lcore writes it, by
// compare-and-swap. If two learn one address at once it may stand twice; all
// use the first, and the other ages out.
type MACTable struct {
	buckets [MACBuckets][bucketSize]macEntry
	total   atomic.Int32
	counts  [fib.FirstBridge + fib.BridgeSlots]atomic.Int32
	shares  macShares
}

// macEntry's value repeats a hash of its key, so a reader never takes it for another key's.
type macEntry struct {
	key   atomic.Uint64 // bridge:16 MAC:48; 0 if free
	value atomic.Uint64 // seen:32 tag:16 port:16
}

// Station is a learned address.
type Station struct {
	Bridge fib.Slot
	MAC    fib.MAC
	Port   fib.Slot // an interface or a peer
	Seen   uint32   // seconds of CLOCK_MONOTONIC
}

func macKey(bridge fib.Slot, mac fib.MAC) uint64 { return uint64(bridge)<<48 | uint64(mac) }

// The multipliers of places, which the bridge's kernels repeat.
const MACMultiplier1, MACMultiplier2 = 0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9

// places returns a key's two buckets and its tag, which is never 0.
func places(key uint64) (buckets [2]uint64, tag uint64) {
	hash := key * MACMultiplier1
	hash = (hash ^ hash>>29) * MACMultiplier2
	return [2]uint64{hash >> 47 % MACBuckets, hash >> 30 % MACBuckets}, hash&0xffff0000 | 0x10000
}

func (t *MACTable) find(key uint64, buckets [2]uint64) *macEntry {
	for _, bucket := range buckets {
		for i := range t.buckets[bucket] {
			if entry := &t.buckets[bucket][i]; entry.key.Load() == key {
				return entry
			}
		}
	}
	return nil
}

// Lookup returns the port on which an address was seen within the bridge's ageing time, or 0.
func (t *MACTable) Lookup(bridge *fib.Bridge, mac fib.MAC, now uint32) fib.Slot {
	key := macKey(bridge.Slot, mac)
	buckets, tag := places(key)
	entry := t.find(key, buckets)
	if entry == nil {
		return 0
	}
	value := entry.value.Load()
	if value&0xffff0000 != tag || expired(uint32(value>>32), bridge.Ageing, now) {
		return 0
	}
	return fib.Slot(uint16(value))
}

// Station returns what is known of an address in a bridge, even if it has expired.
func (t *MACTable) Station(bridge fib.Slot, mac fib.MAC) (Station, bool) {
	key := macKey(bridge, mac)
	buckets, tag := places(key)
	entry := t.find(key, buckets)
	if entry == nil {
		return Station{}, false
	}
	value := entry.value.Load()
	return Station{bridge, mac, fib.Slot(uint16(value)), uint32(value >> 32)}, value&0xffff0000 == tag
}

// expired allows for another lcore whose clock reading is a little ahead.
func expired(seen, ageing, now uint32) bool { return int64(now)-int64(seen) > int64(ageing) }

// Learn notes that an address was seen on a port, and reports false if a limit forbids it.
func (t *MACTable) Learn(bridge *fib.Bridge, mac fib.MAC, port fib.Slot, now uint32) bool {
	key := macKey(bridge.Slot, mac)
	buckets, tag := places(key)
	entry := t.find(key, buckets)
	if entry == nil {
		if entry = t.claim(bridge, port, key, buckets); entry == nil {
			return false
		}
		t.charge(entry, port)
	} else if uint16(entry.value.Load()) != uint16(port) {
		t.charge(entry, port)
	}
	// A steady flow writes once a second, so lcores keep the line in their caches.
	if value := uint64(now)<<32 | tag | uint64(port); entry.value.Load() != value {
		entry.value.Store(value)
	}
	return true
}

func (t *MACTable) claim(bridge *fib.Bridge, port fib.Slot, key uint64, buckets [2]uint64) *macEntry {
	if !t.makeRoom(bridge, port) {
		return nil
	}
	if uint32(t.addToBridge(bridge.Slot, 1)) <= bridge.MACLimit {
		for i := range bucketSize { // alternating between the buckets fills them evenly
			for _, bucket := range buckets {
				if entry := &t.buckets[bucket][i]; entry.key.Load() == 0 && entry.key.CompareAndSwap(0, key) {
					t.total.Add(1)
					return entry
				}
			}
		}
	}
	t.addToBridge(bridge.Slot, -1)
	return nil
}

func (e *macEntry) station() (Station, bool) {
	key, value := e.key.Load(), e.value.Load()
	return Station{fib.Slot(key >> 48), fib.MAC(key & (1<<48 - 1)), fib.Slot(uint16(value)), uint32(value >> 32)}, key != 0
}

// Sweep forgets the stations of one bucket that are stale.
func (t *MACTable) Sweep(bucket int, stale func(Station) bool) {
	for i := range t.buckets[bucket] {
		entry := &t.buckets[bucket][i]
		if station, ok := entry.station(); ok && stale(station) {
			t.forget(entry, station)
		}
	}
}

// forget reports false if another thread was first.
func (t *MACTable) forget(entry *macEntry, station Station) bool {
	t.charge(entry, 0)
	if !entry.key.CompareAndSwap(macKey(station.Bridge, station.MAC), 0) {
		return false
	}
	t.addToBridge(station.Bridge, -1)
	t.total.Add(-1)
	return true
}

// Expired reports whether the station has been silent for longer than the ageing time.
func (s Station) Expired(ageing, now uint32) bool { return expired(s.Seen, ageing, now) }

// Len counts the stations of all bridges.
func (t *MACTable) Len() int { return int(t.total.Load()) }

// HasMany reports whether the stations are more than stay in the nearest caches.
func (t *MACTable) HasMany() bool { return t.Len() > 64 }

// Count counts the stations of one bridge.
func (t *MACTable) Count(bridge fib.Slot) int { return int(t.counts[bridge].Load()) }

// All lists the stations, in no particular order.
func (t *MACTable) All() iter.Seq[Station] {
	return func(yield func(Station) bool) {
		for bucket := range t.buckets {
			for i := range t.buckets[bucket] {
				if station, ok := t.buckets[bucket][i].station(); ok && !yield(station) {
					return
				}
			}
		}
	}
}
