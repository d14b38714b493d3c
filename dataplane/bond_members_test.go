package dataplane_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/bfd"
	"segue/internal/formats/craft"
	"segue/internal/formats/lacp"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/routing"
)

// bondEnd is a router whose "wire" is a bond of three. It has no controller, but for what a test does.
type bondEnd struct {
	*router
	bond  model.Interface
	lacps int // sent
}

func newBondEnd(t *testing.T, system byte, mode string, changes ...func(*model.Interface)) *bondEnd {
	end := &bondEnd{}
	end.router = newRouterOf(t, fewBuffers, dataplane.Options{}, false, bonded("wire", 3), func(c *model.Config) {
		bond := interfaceNamed(c, "wire")
		if bond.MAC, bond.LACP = (model.MAC{2, 5: system}), mode; mode != "" {
			bond.LACPRate = model.LACPFast
		}
		for _, change := range changes {
			change(bond)
		}
		end.bond = *bond
	})
	return end
}

type plug struct {
	*bondEnd
	port string
}

// cabling has, for each plug, where its frames arrive.
type cabling map[plug]plug

func (c cabling) join(a *bondEnd, aPort string, b *bondEnd, bPort string) cabling {
	c[plug{a, aPort}], c[plug{b, bPort}] = plug{b, bPort}, plug{a, aPort}
	return c
}

func straight(a, b *bondEnd) cabling {
	return cabling{}.join(a, "wire1", b, "wire1").join(a, "wire2", b, "wire2").join(a, "wire3", b, "wire3")
}

func (c cabling) run(span time.Duration, ends ...*bondEnd) {
	const step = 5 * time.Millisecond
	for range span / step {
		for _, end := range ends {
			for _, frame := range end.wait(step) {
				if lacp.Is(frame.Data) {
					end.lacps++
				}
				if to, plugged := c[plug{end, frame.Port}]; plugged {
					out := to.feed(to.port, craft.Layer{Bytes: frame.Data})
					if len(out) != 0 && (to.bond.BFD != nil || lacp.Is(frame.Data)) {
						end.Fatalf("a frame of the link went on as %v", summarize(out))
					}
				}
			}
		}
	}
}

// uses checks by which members the bond sends, such as "13".
func (e *bondEnd) uses(want, when string) {
	e.Helper()
	var got string
	for _, member := range e.tables.Bonds()[0].Members {
		if member.Up {
			got += strings.TrimPrefix(member.Name, "wire")
		}
	}
	if got != want {
		e.Fatalf("%s, it uses %q and not %q: %+v", when, got, want, e.tables.Bonds()[0])
	}
}

func (e *bondEnd) blames(member int, want string) {
	e.Helper()
	if got := e.tables.Bonds()[0].Members[member-1].Reason; !strings.Contains(got, want) {
		e.Errorf("member %d is out because %q", member, got)
	}
}

func TestLACPNegotiatesAndFollowsSilentFailures(t *testing.T) {
	a, b := newBondEnd(t, 1, model.LACPActive), newBondEnd(t, 2, model.LACPPassive)
	cables := straight(a, b)
	a.uses("", "at first")
	if out := a.feed("wire1", customerFrame); len(out) != 0 || a.drops(drop.MemberOut) != 1 {
		t.Errorf("before LACP, a member took a frame: %v", summarize(out))
	}
	cables.run(1100*time.Millisecond, a, b)
	a.uses("123", "after a second")
	b.uses("123", "after a second")
	if out := a.feed("wire1", customerFrame); len(out) != 1 {
		t.Errorf("the wire sent %v", summarize(out))
	}
	cables.run(2*time.Second, a, b)
	a.lacps = 0
	if cables.run(10*time.Second, a, b); a.lacps != 30 {
		t.Errorf("three members sent %d LACPDUs in 10 s", a.lacps)
	}

	delete(cables, plug{b, "wire2"}) // one way only
	cables.run(1900*time.Millisecond, a, b)
	a.uses("123", "before the timeout")
	cables.run(1200*time.Millisecond, a, b)
	a.uses("13", "after it")
	b.uses("13", "after it")
	a.blames(2, "hears no LACP")
	cables.run(10*time.Second, a, b)
	straight(a, b).run(2100*time.Millisecond, a, b)
	a.uses("123", "once it is mended")
	b.uses("123", "once it is mended")
}

func TestEachEndSendsAtTheRateThatTheOtherAsksFor(t *testing.T) {
	slow := func(bond *model.Interface) { bond.LACPRate = "" }
	a, b := newBondEnd(t, 1, model.LACPActive, slow), newBondEnd(t, 2, model.LACPActive)
	cables := straight(a, b)
	cables.run(3*time.Second, a, b)
	a.lacps, b.lacps = 0, 0
	if cables.run(30*time.Second, a, b); a.lacps != 90 || b.lacps != 3 {
		t.Errorf("in 30 s they sent %d and %d", a.lacps, b.lacps)
	}
	a.bond.LACPRate = model.LACPFast
	a.change(a.bond)
	for range 100 {
		cables.run(50*time.Millisecond, a, b)
		a.uses("123", "as the rate changes")
		b.uses("123", "as the rate changes")
	}
}

func TestTwoPassiveEndsSayNothing(t *testing.T) {
	a, b := newBondEnd(t, 1, model.LACPPassive), newBondEnd(t, 2, model.LACPPassive)
	if straight(a, b).run(5*time.Second, a, b); a.lacps != 0 {
		t.Errorf("it sent %d", a.lacps)
	}
	a.uses("", "then")
}

func TestWrongCablesStayOut(t *testing.T) {
	a, b, c := newBondEnd(t, 1, model.LACPActive), newBondEnd(t, 2, model.LACPActive), newBondEnd(t, 3, model.LACPActive)
	cables := cabling{}.join(a, "wire1", a, "wire2")
	cables.run(3*time.Second, a)
	a.uses("", "with a loop")
	a.blames(1, "leads back")
	cables = cabling{}.join(a, "wire3", b, "wire1")
	cables.run(3*time.Second, a, b)
	cables.join(a, "wire1", c, "wire1").join(a, "wire2", c, "wire2").run(3*time.Second, a, b, c)
	a.uses("3", "when a stranger has more links than its partner")
	a.blames(1, "another system")
	c.uses("", "as that stranger")
	a.setCarrier("wire3", false)
	cables.run(2*time.Second, a, b, c)
	a.uses("12", "once its partner is gone")
}

func TestThePartnerHearsOfTooFewLinksAHoldAndAShutMember(t *testing.T) {
	two := func(bond *model.Interface) { bond.MinLinks = 2 }
	a, b := newBondEnd(t, 1, model.LACPActive, two), newBondEnd(t, 2, model.LACPActive)
	cables := cabling{}.join(a, "wire1", b, "wire1")
	cables.run(3*time.Second, a, b)
	b.uses("", "when its partner has too few")
	cables = straight(a, b)
	cables.run(4*time.Second, a, b)
	b.uses("123", "when it has enough")

	a.must(a.tables.HoldBond("wire", "the core is lost"))
	if state, _ := a.tables.Interface("wire"); state.Up || a.tables.Bonds()[0].Reason != "the core is lost" {
		t.Errorf("a held bond is %+v", a.tables.Bonds()[0])
	}
	cables.run(20*time.Millisecond, a, b)
	b.uses("", "when its partner is held")
	a.must(a.tables.HoldBond("wire", ""))
	cables.run(3*time.Second, a, b)
	b.uses("123", "when it is let go")

	a.change(model.Interface{Name: "wire2", Device: "tap:wire2", MTU: 1500, VRF: model.DefaultVRF})
	cables.run(20*time.Millisecond, a, b)
	b.uses("13", "when its partner has shut a member")
}

func TestBondsHaveDifferentKeys(t *testing.T) {
	keys := func(given uint16) (keys []uint16) {
		r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, bonded("in", 1), bonded("out", 1), func(c *model.Config) {
			for _, name := range []string{"in", "out"} {
				interfaceNamed(c, name).LACP, interfaceNamed(c, name).LACPSystemID = model.LACPActive, model.MAC{2, 9}
			}
			interfaceNamed(c, "out").LACPKey = given
		})
		for _, frame := range r.wait(time.Second) {
			pdu, _ := lacp.Parse(frame.Data)
			keys = append(keys, pdu.Actor.Key)
		}
		return keys
	}
	chosen := keys(0)
	if forced := keys(chosen[0]); chosen[0] == chosen[1] || forced[1] != chosen[0] || forced[0] == forced[1] {
		t.Errorf("the keys are %v, and with the second given, %v", chosen, forced)
	}
}

func TestAMarkerIsAnsweredAndNoLACPEntersABondFromAWire(t *testing.T) {
	a := newBondEnd(t, 1, "")
	marker := craft.Layer{Bytes: make([]byte, lacp.Size)}.With(0, 1, 0x80, 0xc2, 0, 0, 2, 2, 0, 0, 0, 0, 9).
		With(12, 0x88, 9, 2, 1, 1, 16, 0, 5, 2, 0, 0, 0, 0, 9, 0xde, 0xad, 0xbe, 0xef)
	own := a.record("wire2").MAC.Bytes()
	a.expect(a.feed("wire2", marker), "wire2", marker.With(6, own[:]...).With(16, 2))

	var frame [lacp.Size]byte
	new(lacp.PDU).Write(&frame, [6]byte{2, 9})
	if out := a.feed("wire1", craft.Layer{Bytes: frame[:]}); len(out) != 0 || a.drops(drop.BadLinkFrame) != 1 {
		t.Errorf("a static bond passed LACP on as %v", summarize(out))
	}
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, bonded("lan1", 2))
	if out := r.feed("lan0", craft.Layer{Bytes: frame[:]}); r.drops(drop.BadLinkFrame) != 1 ||
		slices.ContainsFunc(portsOf(out), func(port string) bool { return strings.HasPrefix(port, "lan1") }) {
		t.Errorf("a bridge flooded LACP as %v", summarize(out))
	}
}

// watch gives the members sessions, as the controller would.
func (e *bondEnd) watch(source, peer string) {
	e.bond.BFD = &model.MemberBFD{Source: netip.MustParseAddr(source), Peer: netip.MustParseAddr(peer)}
	e.change(e.bond)
	for n, member := range e.bond.Members {
		probe := probeOf(routing.ProbeKey{Kind: fib.OnMember, Interface: member}, source, peer)
		probe.Settings.Discriminator += uint32(n)
		e.setProbe(probe)
	}
}

func TestBFDOnEachMember(t *testing.T) {
	byMode := map[string][2]string{"": {"10.0.0.1", "10.0.0.2"}, model.LACPActive: {"fe80::1", "fe80::2"}}
	for mode, addresses := range byMode {
		a, b := newBondEnd(t, 1, mode), newBondEnd(t, 2, mode)
		cables := straight(a, b)
		cables.run(2*time.Second, a, b)
		a.watch(addresses[0], addresses[1])
		own := a.record("wire1").MAC.Bytes()
		a.expect(a.wait(time.Millisecond)[:1], "wire1", craft.Ethernet(own.String(), "01:00:5e:90:00:01",
			fromRouter(addresses[0], addresses[1], udpWith(ourPort, 6784, controlBytes(firstPacket)))))
		cables.run(6*time.Second, a, b)
		a.uses("123", "while only it has BFD")
		b.watch(addresses[1], addresses[0])
		cables.run(2*time.Second, a, b)

		delete(cables, plug{b, "wire2"})
		cables.run(60*time.Millisecond, a, b)
		a.uses("13", "60 ms after a cut")
		b.uses("13", "60 ms after a cut")
		a.blames(2, "BFD")
		cables.run(5*time.Second, a, b)
		a.setCarrier("wire3", false)
		cables.run(time.Second, a, b)
		a.setCarrier("wire3", true)
		a.wait(time.Millisecond)
		a.uses("1", "before its session is Up again")
		straight(a, b).run(5*time.Second, a, b)
		a.uses("123", "once all is mended")
		b.uses("123", "once all is mended")
	}
}

func TestAMembersSessionHearsOnlyItsOwnLink(t *testing.T) {
	a := newBondEnd(t, 1, "")
	a.watch("10.0.0.1", "10.0.0.2")
	a.wait(time.Millisecond)
	to := func(station, address string, tag ...byte) craft.Layer {
		packet := fromRouter("10.0.0.2", address, control(6784, bfd.Down, ourDiscriminator))
		return withTags(craft.Ethernet(senderMAC, station, packet), tag...)
	}
	const dedicated, bonds = "01:00:5e:90:00:01", "02:00:00:00:00:01"
	a.feed("wire2", to(dedicated, "10.0.0.1"))
	a.feed("wire1", to(dedicated, "10.0.0.9"))
	if s := a.session(); s.Received != 0 || a.drops(drop.BadProbe) != 2 {
		t.Errorf("after packets on another member and for another address, the session is %+v", s)
	}
	out := a.feed("wire1", to(dedicated, "10.0.0.1"), to(dedicated, "10.0.0.1", 0x81, 0, 0xc0, 0), to(bonds, "10.0.0.1"),
		to(bonds, "10.0.0.9"), to(dedicated, "10.0.0.1", 0x81, 0, 0, 5))
	if s := a.session(); s.Received != 3 || len(framesBy(out, "out")) != 2 {
		t.Errorf("the session took %d, and the wire sent %v", s.Received, summarize(out))
	}
}
