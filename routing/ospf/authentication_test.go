package ospf

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

func keyed(t *testing.T, first, second []Key) (*network, []*node, *segment) {
	w, n, links := chain(t, 0)
	n[0].settings(links[0]).Keys, n[1].settings(links[0]).Keys = first, second
	return w, n, links[0]
}

func TestTrailerOnAllFivePacketTypesAndOnRetransmissions(t *testing.T) {
	for _, algorithm := range []string{"", "hmac-sha-1", "hmac-sha-384", "hmac-sha-512"} {
		keys := []Key{{ID: 7, Algorithm: algorithm, Secret: "open sesame"}}
		w, n, _ := keyed(t, keys, keys)
		key, _ := keys[0].prepare()
		sent, last := map[packet.Type]int{}, map[*node]uint64{}
		w.tap = func(from *node, p packet.Packet, payload []byte) bool {
			_, trailer, _ := packet.Decode(payload)
			id, sequence, present := packet.ReadTrailer(trailer)
			options, hasOptions := p.Options()
			if !present || id != 7 || sequence <= last[from] || !key.Verify(payload, trailer, from.linkLocal()) || hasOptions && options&lsa.OptionAT == 0 {
				t.Fatalf("after sequence number %d, %v sent %x", last[from], from.id(), payload)
			}
			last[from] = sequence
			sent[p.Body.Type()]++
			return sent[p.Body.Type()] > 4 // so that each type has to be sent again
		}
		w.start()
		w.run(time.Minute)
		wantFull(n[0], n[1])
		w.wantSynchronized()
		equal(t, "types sent", len(sent), 5)
		counters := n[0].Status().Counters
		equal(t, "failures", counters.AuthenticationFailures+n[1].Status().Counters.AuthenticationFailures, 0)
		equal(t, "retransmitted", counters.RetransmittedLSAs+n[1].Status().Counters.RetransmittedLSAs > 0, true)
	}
}

func TestAuthenticationFailuresAreExplained(t *testing.T) {
	ours := []Key{{ID: 1, Secret: "right"}, {ID: 2, Secret: "old", AcceptUntil: simulationStart, SendUntil: simulationStart}}
	for reason, theirs := range map[string][]Key{
		"it sends no trailer":           nil,
		"the digest is wrong":           {{ID: 1, Secret: "wrong"}},
		"has another algorithm there":   {{ID: 1, Secret: "right", Algorithm: "hmac-sha-1"}},
		"key 3 is not configured":       {{ID: 3, Secret: "right"}},
		"key 2 is not accepted at this": {{ID: 2, Secret: "old"}},
	} {
		w, n, _ := keyed(t, ours, theirs)
		w.start()
		n[0].wantState(n[1], "Down", reason)
	}
}

func TestReplayedPacketsAreDropped(t *testing.T) {
	keys := []Key{{Secret: "s"}}
	w, n, s := keyed(t, keys, keys)
	var firstHello []byte
	w.tap = func(from *node, _ packet.Packet, payload []byte) bool {
		if from == n[1] && firstHello == nil {
			firstHello = payload
		}
		return true
	}
	w.start()
	n[0].Receive(s.name, n[1].linkLocal(), allSPFRouters, firstHello) // it lists no neighbor
	n[0].Receive(s.name, netip.MustParseAddr("fe80::bad"), allSPFRouters, firstHello)
	equal(t, "state", n[0].view(n[1]).State, "Full")
	equal(t, "failures", n[0].Status().Counters.AuthenticationFailures, 2)
}

func TestKeyRollover(t *testing.T) {
	at := func(minutes time.Duration) time.Time { return simulationStart.Add(minutes * time.Minute) }
	keys := []Key{
		{ID: 1, Secret: "old", SendUntil: at(2), AcceptUntil: at(3)},
		{ID: 2, Secret: "new", Algorithm: "hmac-sha-512", AcceptFrom: at(1), SendFrom: at(2), SendUntil: at(5)},
	}
	w, n, _ := keyed(t, keys, keys)
	w.start()
	changes := n[0].Status().Counters.NeighborChanges
	equal(t, "key", *n[0].Interfaces()[0].SendKey, 1)
	w.run(4 * time.Minute)
	equal(t, "key", *n[0].Interfaces()[0].SendKey, 2)
	equal(t, "neighbor changes", n[0].Status().Counters.NeighborChanges, changes)
	equal(t, "failures", n[0].Status().Counters.AuthenticationFailures, 0)

	w.run(time.Minute)
	w.tap = func(from *node, _ packet.Packet, _ []byte) bool {
		t.Errorf("%v sent a packet after its last key expired", from.id())
		return true
	}
	w.converge()
	equal(t, "problem", n[0].Interfaces()[0].Problem, noSendKey)
}

func TestSequenceNumberWrapIsSaved(t *testing.T) {
	keys := []Key{{Secret: "s"}}
	w, n, _ := keyed(t, keys, keys)
	w.start()
	n[0].sequence = math.MaxUint32 - 1
	w.converge()
	n[0].boot(false)
	w.run(time.Second)
	wantFull(n[0], n[1])
	equal(t, "boot count", n[0].saved.BootCount, 3)
}
