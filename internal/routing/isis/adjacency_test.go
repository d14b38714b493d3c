package isis

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

func key(id uint16, algorithm, secret string) model.ChainKey {
	return model.ChainKey{Chain: "k", ID: id, Algorithm: algorithm, Secret: model.NewSecret(secret)}
}

func (b *box) signHellos(keys ...model.ChainKey) {
	b.config.Keys, b.settings("e0").KeyChain = keys, "k"
}

func TestANeighborThatDoesNotComeUpSaysWhy(t *testing.T) {
	for name, c := range map[string]struct {
		prepare     func(a, b *box)
		cause, text string
	}{
		"area": {func(a, b *box) {
			a.config.Levels, b.config.Levels, b.config.NET = []uint16{1}, []uint16{1}, "49.0002.0000.0000.0002.00"
		}, "area", "49.0002 there, 49.0001 here"},
		"level": {func(_, b *box) { b.config.Levels = []uint16{1} }, "level", "1 there, 2 here"},
		"secret": {func(a, b *box) {
			a.signHellos(key(1, "hmac-sha-256", "one"))
			b.signHellos(key(1, "hmac-sha-256", "two"))
		}, "authentication", "the secrets differ"},
		"key ID": {func(a, b *box) {
			a.signHellos(key(1, "hmac-sha-1", "one"))
			b.signHellos(key(2, "hmac-sha-1", "one"))
		}, "authentication", "key 2 (hmac-sha-1) there, key 1 (hmac-sha-1) here"},
		"no key there": {func(a, _ *box) { a.signHellos(key(1, "hmac-md5", "one")) }, "authentication", "no key there"},
		"no key here":  {func(_, b *box) { b.signHellos(key(1, "hmac-md5", "one")) }, "authentication", "hmac-md5 there, no key here"},
		"MTU":          {func(a, _ *box) { a.changeLink("e0", func(l *Link) { l.MTU = 9000 }) }, "mtu", "1500 there, 9000 here"},
		"topology":     {func(_, b *box) { b.config.MultiTopology = true }, "topology", "multi-topology there, single topology here"},
		"address":      {func(_, b *box) { b.changeLink("e0", func(l *Link) { l.LinkLocal = netip.Addr{} }) }, "address", "no link-local"},
		"ID":           {func(a, b *box) { b.config.NET = a.config.NET }, "system_id", "duplicate"},
		"network": {func(a, b *box) {
			b.settings("e0").Network = map[string]string{"broadcast": "point-to-point", "point-to-point": "broadcast"}[a.settings("e0").Network]
		}, "network", "network type mismatch"},
	} {
		for _, network := range []string{"point-to-point", "broadcast"} {
			t.Run(name+" "+network, func(t *testing.T) {
				w := newNetwork(t, 1)
				a, b := w.add(1), w.add(1)
				w.join(network, 10, a, b)
				c.prepare(a, b)
				w.start()
				a.wantRoute(b.locator(), "")
				views := a.NeighborViews()
				if len(views) != 1 || views[0].Cause != c.cause || !strings.Contains(views[0].Stuck, c.text) {
					t.Fatalf("got %+v", views)
				}
				// RFC 5120 §2.2 wants the adjacency, so that all elect the same DIS.
				equal(t, "Up", views[0].State == "Up", name == "topology" && network == "broadcast")
				equal(t, "problem", strings.Contains(a.Status().Problem, c.text), true)
			})
		}
	}
}

func TestARouterOfBothLevelsMeetsAnotherAreaAtLevel2WithoutComplaint(t *testing.T) {
	for _, network := range []string{"point-to-point", "broadcast"} {
		w := newNetwork(t, 1)
		a, b := w.add(1, 1, 2), w.add(2, 1, 2)
		w.join(network, 10, a, b)
		w.start()
		a.wantRoute(b.locator(), "level-2 10 e0")
		equal(t, "problem", a.Status().Problem, "")
	}
}

func TestHellosArePaddedToEveryMTU(t *testing.T) {
	for mtu := 1280; mtu < 1280+2*257; mtu++ {
		h := pdu.Hello{Levels: pdu.Level2, ThreeWay: &pdu.ThreeWay{}}
		equal(t, "size", len(h.Encode(mtu-3, nil)), mtu-3)
	}
}

func TestKeysRollOverWithoutLoss(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	at := func(seconds int) string {
		return beginning.Add(time.Duration(seconds) * time.Second).Format(time.RFC3339)
	}
	for _, b := range n {
		old, next := key(1, "hmac-md5", "old"), key(2, "hmac-sha-512", "new")
		old.SendUntil, old.AcceptUntil, next.SendFrom = at(20), at(25), at(20)
		b.signHellos(old, next)
		b.config.KeyChain = "k"
	}
	n[1].settings("e1").KeyChain = "k"
	w.start()
	w.run(30 * time.Second)
	n[2].start(false) // it takes only LSPs that are signed anew
	w.run(8 * time.Second)
	n[2].wantRoute(n[0].locator(), "level-2 20 e0")
	equal(t, "changes", n[0].Status().Counters.NeighborChanges, 1)
	equal(t, "signature", n[2].lspOf(n[0]).Signature().String(), "key 2 (hmac-sha-512)")
}

func TestLSPsWithAnotherKeyAreRefusedAndSaySo(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(2)
	n[0].config.Keys, n[0].config.KeyChain = []model.ChainKey{key(1, "hmac-md5", "one")}, "k"
	w.start()
	n[0].wantRoute(n[1].locator(), "")
	if v := n[0].NeighborViews()[0]; v.State != "Up" || v.Cause != "authentication" {
		t.Errorf("got %+v", v)
	}
}

func TestTheDISIsTheHighestAndItsLossIsMended(t *testing.T) {
	w := newNetwork(t, 1)
	a, b, c := w.add(1), w.add(1), w.add(1)
	w.join("broadcast", 10, a, b, c)
	w.start()
	equal(t, "LAN", a.Interfaces()[0].LANs, []pdu.NodeID{c.id().Node(1)})
	b.settings("e0").Priority = 100
	b.reconfigure()
	w.run(5 * time.Second)
	equal(t, "LAN", a.Interfaces()[0].LANs, []pdu.NodeID{b.id().Node(1)})
	_, lives := a.living(pdu.Level2)[c.id().Node(1).LSP(0)]
	equal(t, "the old pseudonode lives", lives, false)
	b.Router = nil
	w.run(15 * time.Second)
	a.wantRoute(c.locator(), "level-2 10 e0")
	a.wantRoute(b.locator(), "")
}

func TestAStoppedRouterIsLeftAtOnce(t *testing.T) {
	for _, network := range []string{"point-to-point", "broadcast"} {
		w := newNetwork(t, 1)
		a, b := w.add(1), w.add(1)
		w.join(network, 10, a, b)
		w.start()
		b.Stop()
		b.Router = nil
		w.run(20 * time.Millisecond)
		a.wantRoute(b.locator(), "")
		equal(t, "purged by", a.lspOf(b).PurgedBy, []pdu.SystemID{b.id()})
	}
}

func TestAFailureWaitsForTheLocalDelay(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.connect(n[0], n[2])
	n[0].config.SPF.Local = 200 * time.Millisecond
	w.start()
	n[0].LoseNeighbor(linkstate.Peer{Interface: "e0", Address: n[1].links["e0"].LinkLocal}, "BFD", true)
	n[0].ports["e0"].segment.cut = true
	n[0].tick()
	w.run(150 * time.Millisecond)
	n[0].wantRoute(n[1].locator(), "level-2 10 e0")
	equal(t, "links that others see", len(n[2].lspOf(n[0]).Neighbors), 1)
	w.run(100 * time.Millisecond)
	n[0].wantRoute(n[1].locator(), "level-2 20 e1")
}

func TestIPv4TakesTheNextHopThatBFDWatches(t *testing.T) {
	for _, multi := range []bool{false, true} {
		w := newNetwork(t, 1)
		n := w.chain(2)
		for _, b := range n {
			b.config.MultiTopology = multi
			b.changeLink("e0", func(l *Link) { l.Addresses = []netip.Prefix{prefixf("192.0.2.%d/24", b.number)} })
		}
		n[1].settings("e0").BFD = &model.BFDSession{}
		w.start()
		equal(t, "without BFD", n[0].routes[n[1].loopback4()].NextHops[0].Address.String(), "192.0.2.2")
		equal(t, "with BFD", n[1].routes[n[0].loopback4()].NextHops[0].Address, n[1].Neighbors()[0].Address)
	}
}

func TestLevelsAndIDsChangeLive(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	for _, step := range []struct {
		levels []uint16
		want   string
	}{{[]uint16{1, 2}, "level-1 20 e0"}, {[]uint16{1}, "level-1 20 e0"}, {[]uint16{1, 2}, "level-1 20 e0"}, {nil, "level-2 20 e0"}} {
		for _, b := range n {
			b.config.Levels = step.levels
			b.reconfigure()
			w.run(5 * time.Second)
		}
		n[0].wantRoute(n[2].locator(), step.want)
	}
	equal(t, "changes", n[0].Status().Counters.NeighborChanges, 1)
	n[1].config.NET = "49.0001.0000.0000.0099.00"
	n[1].reconfigure()
	w.run(8 * time.Second)
	n[0].wantRoute(n[2].locator(), "level-2 20 e0")
	n[0].wantRoute(n[1].locator(), "level-2 10 e0")
	equal(t, "living LSPs", len(n[0].living(pdu.Level2)), 3)
}

func TestARouteLeavesANeighborOnALANThatOnlyThisRouterHasLost(t *testing.T) {
	w := newNetwork(t, 1)
	a, b, dis := w.add(1), w.add(1), w.add(1)
	w.join("broadcast", 10, a, b, dis)
	a.config.OwnLocators = nil
	w.start()
	a.LoseNeighbor(linkstate.Peer{Interface: "e0", Address: b.links["e0"].LinkLocal}, "BFD", true)
	a.tick()
	a.wantRoute(b.locator(), "level-2 20 e0")
}

func TestThreeOnAPointToPointLinkRaiseNoStorm(t *testing.T) {
	w := newNetwork(t, 1)
	w.join("point-to-point", 10, w.add(1), w.add(1), w.add(1))
	w.start()
	if sent := w.boxes[0].Status().Counters.Sent.Hello; sent > 60 {
		t.Errorf("%d hellos", sent)
	}
}
