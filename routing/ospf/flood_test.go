package ospf

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

func TestUnknownLSAsAreFloodedByUBitAndScope(t *testing.T) {
	w, n, _ := chain(t, 1, 1, 0, 2)
	w.setAreaType(2, Stub)
	w.start()
	for code, reach := range map[lsa.Type]int{0x8123: 2, 0xa123: 3, 0xc123: 4, 0x2123: 2, 0x4123: 2} {
		n[0].publish(code, 1, []byte{1, 2, 3, 4})
		w.run(time.Second)
		for at, each := range n {
			equal(t, code.String()+" at "+each.id().String(), len(each.lsas(code, 0)) == 1, at < reach)
		}
	}
	equal(t, "data", n[2].lsas(0xa123, 0)[0].Data, "01020304")

	n[0].say(w.segments[0], packet.Update{lsa.Build(lsa.Header{Key: lsa.Key{Type: 0xe123, Router: 1}, Sequence: 1}, nil)})
	w.run(time.Second)
	equal(t, "LSAs of the reserved scope", n[1].lsas(0xe123, 0), []LSAView{})
}

func TestRefreshAndAgeing(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	w.start()
	links[1].setCarrier(false)
	w.converge()
	changes, sequence := n[0].routeChanges, n[0].lsas(lsa.TypeRouter, 2)[0].Sequence
	w.run(58 * time.Minute)
	equal(t, "the lost router's LSA before MaxAge", len(n[0].lsas(lsa.TypeRouter, 3)), 1)
	w.run(5 * time.Minute)
	equal(t, "its LSAs after", n[0].lsas(0, 3), []LSAView{})
	equal(t, "refreshes", n[0].lsas(lsa.TypeRouter, 2)[0].Sequence-sequence, 2)
	equal(t, "route changes", n[0].routeChanges, changes)
}

func TestSequenceNumberWraps(t *testing.T) {
	for _, forged := range []int32{lsa.MaxSequence - 1, lsa.MaxSequence} {
		w, n, links := chain(t, 0, 0)
		w.start()
		header := lsa.Header{Key: lsa.Key{Type: lsa.TypeRouter, Router: 2}, Sequence: forged}
		n[0].say(links[0], packet.Update{lsa.Build(header, (&lsa.Router{}).Append(nil))})
		w.converge()
		n[1].settings(links[1]).Cost = 5
		n[1].reconfigure()
		w.converge()
		n[0].wantRoute(n[2].loopback(), IntraArea, 15, n[1])
		equal(t, "wrapped", int32(n[0].lsas(lsa.TypeRouter, 2)[0].Sequence) < 0, true)
		w.wantSynchronized()
	}
}

func TestInstanceDroppedForMinLSArrivalIsRepeatedSoon(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	w.start()
	change := func(cost uint16) {
		n[1].settings(links[1]).Cost = cost
		n[1].reconfigure()
		w.run(200 * time.Millisecond)
	}
	change(5)
	w.loss = 1 // as a router with a MinLSArrival of a second would
	change(6)
	w.loss = 0
	w.run(time.Second)
	n[0].wantRoute(n[2].loopback(), IntraArea, 16, n[1])
}

func TestEarlyInstanceIsHeldNotDropped(t *testing.T) {
	w, n, _ := chain(t, 0)
	w.start()
	n[0].publish(0xa123, 1, []byte{0, 0, 0, 1})
	n[0].publish(0xa123, 1, []byte{0, 0, 0, 2})
	w.run(10 * time.Millisecond)
	equal(t, "within MinArrival", n[1].lsas(0xa123, 0)[0].Data, "00000001")
	w.run(20 * time.Millisecond)
	equal(t, "after it", n[1].lsas(0xa123, 0)[0].Data, "00000002")
}

func manyExternals(count int) (routes []External) {
	for number := range count {
		routes = append(routes, External{Prefix: prefixf("2001:db9:%x::/48", number)})
	}
	return routes
}

func TestLargeDatabaseIsExchangedOverALossyLink(t *testing.T) {
	for holder := range 2 {
		w, n, _ := chain(t, 0)
		w.loss = 0.03
		n[holder].boot(false)
		n[holder].redistribute(manyExternals(3000)...)
		w.start()
		w.run(3 * time.Minute)
		w.loss = 0
		w.converge()
		equal(t, "routes", len(n[1-holder].table), 3002)
		w.wantSynchronized()
	}
}

func TestDatabaseLimit(t *testing.T) {
	w, n, _ := chain(t, 0)
	n[1].config.MaxLSAs = 50
	w.start()
	n[0].redistribute(manyExternals(100)...)
	w.converge()
	wantFull(n[0], n[1])
	equal(t, "LSAs", n[1].Status().LSAs, 50)
	equal(t, "refusals counted", n[1].Status().Counters.RefusedLSAs > 50, true)
}

func TestMalformedInputNeverCostsTheAdjacency(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	var samples [][]byte
	w.tap = func(from *node, _ packet.Packet, payload []byte) bool {
		samples = append(samples, payload)
		return true
	}
	w.start()
	w.tap = nil
	changes := n[1].Status().Counters.NeighborChanges
	for _, sample := range samples {
		for length := range len(sample) {
			n[1].Receive(links[0].name, n[0].linkLocal(), allSPFRouters, sample[:length])
		}
	}
	entries := slices.SortedFunc(n[0].areas[0].db.all(), compareEntries)
	for round := range 3000 {
		e := entries[w.random.IntN(len(entries))]
		body := slices.Clone(e.content())
		body[w.random.IntN(len(body))] = byte(w.random.Uint32())
		if round%3 == 0 {
			body = body[:w.random.IntN(len(body))]
		}
		raw := lsa.Build(lsa.Header{Key: lsa.Key{Type: e.Type, ID: ID(round), Router: 99}, Sequence: 1}, body)
		if round%50 == 0 {
			raw[16] ^= 1
		}
		n[0].say(links[0], packet.Update{raw})
	}
	w.run(5 * time.Second)
	counters := n[1].Status().Counters
	equal(t, "neighbor changes", counters.NeighborChanges, changes)
	n[2].wantRoute(n[0].locator(), IntraArea, 20, n[1])
	if counters.MalformedPackets == 0 || counters.MalformedLSAs == 0 || counters.MalformedTLVs == 0 || counters.SuppressedWarnings == 0 {
		t.Errorf("not all was counted: %+v", counters)
	}
	equal(t, "warnings", n[1].count(EventWarning, ""), warningsPerWindow)
	equal(t, "malformed LSAs passed on", n[2].Status().Counters.MalformedLSAs, 0)
}

func TestMalformedLSADoesNotHoldUpLoading(t *testing.T) {
	w, n, _ := chain(t, 0)
	n[0].boot(false)
	n[0].publish(lsa.TypeExtendedRouter, 9, []byte{0, 0, 0, 0x13, 0, 1, 0, 99})
	n[1].boot(false)
	w.run(time.Second)
	wantFull(n[0], n[1])
	equal(t, "E-Router-LSAs", len(n[1].lsas(lsa.TypeExtendedRouter, 1)), 1)

	n[0].publish(lsa.TypeExtendedRouter, 9, []byte{0, 0, 0, 0x13, 0, 1, 0, 98})
	w.run(time.Second)
	equal(t, "unacknowledged at first", n[0].view(n[1]).Retransmissions, 1)
	w.converge()
	equal(t, "unacknowledged in the end", n[0].view(n[1]).Retransmissions, 0)
}

func TestSnapshotsSurviveJSON(t *testing.T) {
	w, n, _ := lan(t, 1, 1, 1)
	w.connect(1, n[0], w.add(1)[0])
	w.start()
	n[1].redistribute(External{Prefix: outside, Tag: 1})
	w.converge()
	type snapshots struct {
		Status     Status
		Interfaces []InterfaceView
		Neighbors  []NeighborView
		Database   []LSAView
		Routes     []Route
		SIDs       []SID
		Topology   Topology
	}
	r := n[0].Router
	text, err := json.Marshal(snapshots{r.Status(), r.Interfaces(), r.Neighbors(), r.Database(), r.Routes(), r.SIDs(), r.Topology()})
	n[0].must(err)
	var read snapshots
	n[0].must(json.Unmarshal(text, &read))
	again, err := json.Marshal(read)
	n[0].must(err)
	equal(t, "text", string(again), string(text))
	equal(t, "topology", read.Topology, r.Topology())
}

// FuzzReceive gives a Full router a packet with a right checksum, and the same bytes as the body of an LSA.
func FuzzReceive(f *testing.F) {
	w, _, _ := chain(f, 0)
	w.tap = func(_ *node, _ packet.Packet, payload []byte) bool {
		f.Add(uint16(0), payload)
		return true
	}
	for _, n := range w.nodes {
		n.boot(false)
	}
	w.run(time.Second)
	for _, e := range slices.SortedFunc(w.nodes[0].areas[0].db.all(), compareEntries) {
		f.Add(uint16(e.Type), e.content())
	}
	f.Fuzz(func(t *testing.T, code uint16, data []byte) {
		if len(data) < packet.HeaderLength || len(data) > 1200 {
			return
		}
		w, n, links := chain(t, 0, 1)
		for _, each := range n {
			each.boot(false)
		}
		w.run(time.Second)
		payload := slices.Clone(data)
		payload[12], payload[13] = 0, 0
		packet.SetChecksum(payload, n[0].linkLocal(), allSPFRouters)
		n[1].Receive(links[0].name, n[0].linkLocal(), allSPFRouters, payload)
		n[0].say(links[0], packet.Update{lsa.Build(lsa.Header{Key: lsa.Key{Type: lsa.Type(code), Router: 1}, Sequence: 1}, data)})
		n[1].tick()
		w.run(50 * time.Millisecond)
		n[1].Topology()
		n[1].Database()
		w.run(12 * time.Second)
		equal(t, "state", n[1].view(n[0]).State, "Full")
	})
}
