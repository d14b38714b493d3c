package live

import (
	"testing"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// flood sends from so many addresses, and returns how many of them are known afterwards.
func flood(table *MACTable, bridge *fib.Bridge, port fib.Slot, count, frames int) (known int) {
	address := func(n int) fib.MAC { return fib.MAC(port)<<32 | fib.MAC(n)<<8 }
	for n := range count * frames {
		table.Learn(bridge, address(n%count), port, 1)
	}
	for n := range count {
		if table.Lookup(bridge, address(n), 1) == port {
			known++
		}
	}
	return known
}

func TestAFloodOfMACsLeavesOtherBridgesTheirShare(t *testing.T) {
	table := new(MACTable)
	loud := &fib.Bridge{Slot: 1, Ageing: 10, MACLimit: model.MaxMACs}
	quiet := &fib.Bridge{Slot: 2, Ageing: 10, MACLimit: model.MaxMACs}
	if known := flood(table, loud, 1, 2*model.MaxMACs, 1); known != model.MaxMACs {
		t.Fatalf("a bridge alone learned %d", known)
	}
	if known := flood(table, quiet, 2, 1000, 1); known != 1000 {
		t.Errorf("another learned %d of 1000", known)
	}
	flood(table, loud, 1, 2*model.MaxMACs, 1)
	if table.Count(quiet.Slot) != 1000 || table.Len() != model.MaxMACs {
		t.Errorf("it has %d left, of %d in all", table.Count(quiet.Slot), table.Len())
	}
	if known := flood(table, quiet, 2, model.MaxMACs, 1); known != model.MaxMACs/2 {
		t.Errorf("with a flood of its own it has %d, want half", known)
	}
}

func TestAFloodOfMACsLeavesOtherPortsTheirShare(t *testing.T) {
	table, bridge := new(MACTable), &fib.Bridge{Slot: 1, Ageing: 10, MACLimit: 4096}
	bridge.Members.Count = 4
	if known := flood(table, bridge, 1, 10000, 1); known != 4096 {
		t.Fatalf("a port alone learned %d", known)
	}
	if known := flood(table, bridge, 2, 2000, 3); known != 1024 {
		t.Errorf("another learned %d, want a quarter", known)
	}
	flood(table, bridge, 1, 10000, 1)
	table.Learn(bridge, 2<<32, 3, 1) // one moves
	if got := [...]int{table.countOn(1), table.countOn(2), table.countOn(3)}; got != [...]int{3072, 1023, 1} {
		t.Errorf("the ports have %v", got)
	}
	for bucket := range MACBuckets {
		table.Sweep(bucket, func(Station) bool { return true })
	}
	if left := table.countOn(1) | table.countOn(2) | table.countOn(3) | int(table.shares.bridges.Load()); left != 0 {
		t.Error("counts are left in an empty table")
	}
}
