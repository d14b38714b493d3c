package live

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"segue/internal/shm/fib"
)

func TestARingCarriesRecordsOfAnyLengthInOrder(t *testing.T) {
	const records = 20000
	ring := new(Ring)
	dataOf := func(n uint32) []byte { return bytes.Repeat([]byte{byte(n)}, int(n*2654435761>>20)) }
	go func() {
		for n := range uint32(records) {
			for !ring.Put(Record{Kind: KindFrame, Packet: n}, dataOf(n)) {
				runtime.Gosched()
			}
		}
	}()
	for n := uint32(0); n < records; runtime.Gosched() {
		if record, data := ring.Peek(); record != nil {
			if record.Packet != n || !bytes.Equal(data, dataOf(n)) {
				t.Fatalf("record %d came as %d, with %d bytes", n, record.Packet, len(data))
			}
			ring.Release()
			n++
		}
	}
}

func TestTheMACTableAgreesWithAMap(t *testing.T) {
	table, random := new(MACTable), rand.New(rand.NewPCG(1, 1))
	bridge, known := &fib.Bridge{Slot: 3, Ageing: 10, MACLimit: 300}, map[fib.MAC]Station{}
	for now := range uint32(60) {
		for range 100 {
			mac, port := fib.MAC(2*random.IntN(1000)), fib.Slot(1+random.IntN(9))
			station, found := known[mac]
			if station.Expired(bridge.Ageing, now) {
				station.Port = 0
			}
			if got := table.Lookup(bridge, mac, now); got != station.Port {
				t.Fatalf("%v is on %d, want %d", mac, got, station.Port)
			}
			fits := found || len(known) < int(bridge.MACLimit)
			if table.Learn(bridge, mac, port, now) != fits {
				t.Fatalf("with %d stations, learning did not give %v", len(known), fits)
			}
			if fits {
				known[mac] = Station{bridge.Slot, mac, port, now}
			}
		}
		for bucket := range MACBuckets {
			table.Sweep(bucket, func(station Station) bool {
				if station.Expired(bridge.Ageing, now) {
					delete(known, station.MAC)
				}
				return station.Expired(bridge.Ageing, now)
			})
		}
	}
}

func TestLcoresLearnAtOnceWithinTheLimit(t *testing.T) {
	table, bridge := new(MACTable), &fib.Bridge{Slot: 1, Ageing: 10, MACLimit: 5000}
	portOf := func(mac fib.MAC) fib.Slot { return fib.Slot(mac%251 + 1) }
	var lcores sync.WaitGroup
	for lcore := range uint64(4) {
		lcores.Go(func() {
			random := rand.New(rand.NewPCG(lcore, 2))
			for range 200000 {
				mac := fib.MAC(random.IntN(20000))
				table.Learn(bridge, mac, portOf(mac), 1)
				if port := table.Lookup(bridge, mac, 1); port != 0 && port != portOf(mac) {
					t.Errorf("%v is on another station's port", mac)
				}
				if buckets, _ := places(macKey(bridge.Slot, mac)); random.IntN(8) == 0 {
					table.Sweep(int(buckets[0]), func(Station) bool { return true })
				}
			}
		})
	}
	lcores.Wait()
	count := 0
	for range table.All() {
		count++
	}
	if count != table.Len() || count != table.Count(bridge.Slot) || count > int(bridge.MACLimit) {
		t.Errorf("%d stations, counted as %d and %d", count, table.Len(), table.Count(bridge.Slot))
	}
}
