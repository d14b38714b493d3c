package bgpsession

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/bgpwire"
)

// end is one end of a simulated connection.
type end struct {
	owner    *router
	far      *end
	outgoing bool

	told, closed    bool
	inFlight, ahead []byte // from the far end
}

func (e *end) Send(message []byte) { e.far.inFlight = append(e.far.inFlight, message...) }
func (e *end) Close()              { e.closed = true }

type router struct {
	*Machine
	world *world
	peer  *router
	deaf  bool

	terms     *Terms
	link      Link
	ups       int
	retained  bgpwire.Families
	updates   int
	refreshed []bgpwire.Family
}

func (r *router) Dial() {
	near, far := &end{owner: r, outgoing: true}, &end{owner: r.peer}
	near.far, far.far = far, near
	r.world.ends = append(r.world.ends, near, far)
}

func (r *router) Jitter(span time.Duration) time.Duration   { return span }
func (r *router) Restart() (bool, bgpwire.Families)         { return false, bgpwire.Families{} }
func (r *router) Up(link Link, terms *Terms)                { r.link, r.terms, r.ups = link, terms, r.ups+1 }
func (r *router) Down(_ string, retained bgpwire.Families)  { r.terms, r.retained = nil, retained }
func (r *router) Refresh(f bgpwire.Family)                  { r.refreshed = append(r.refreshed, f) }
func (r *router) Update(bgpwire.Message) (_ *bgpwire.Fault) { r.updates++; return nil }

type world struct {
	now    time.Time
	random *rand.Rand
	a, b   *router
	ends   []*end
}

func settingsOf(host byte) Settings {
	return Settings{
		LocalAS: 65000, AS: 65000, RouterID: netip.AddrFrom4([4]byte{10, 0, 0, host}), HoldTime: 90,
		Families: bgpwire.Families{bgpwire.IPv6: true, bgpwire.VPNv4: true},
	}
}

func newWorld(seed uint64, change func(a, b *Settings)) *world {
	w := &world{now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(seed, 0))}
	w.a, w.b = &router{world: w}, &router{world: w}
	w.a.peer, w.b.peer = w.b, w.a
	a, b := settingsOf(1), settingsOf(2)
	change(&a, &b)
	w.a.Machine, w.b.Machine = New(a, w.a, w.now), New(b, w.b, w.now)
	return w
}

func unchanged(_, _ *Settings) {}

// settle delivers all that is in flight, in any order and in pieces of any size.
func (w *world) settle() {
	for {
		ready := slices.DeleteFunc(slices.Clone(w.ends), func(e *end) bool {
			return e.closed || e.owner.deaf || e.told && len(e.inFlight) == 0 && !e.far.closed
		})
		if len(ready) == 0 {
			return
		}
		switch e := ready[w.random.IntN(len(ready))]; {
		case !e.told:
			e.told = true
			e.owner.Connected(w.now, e, e.outgoing)
		case len(e.inFlight) == 0:
			e.owner.Lost(w.now, e, "the peer has closed the connection")
		default:
			size := 1 + w.random.IntN(len(e.inFlight))
			stream := append(e.ahead, e.inFlight[:size]...)
			e.inFlight = e.inFlight[size:]
			e.ahead = e.owner.Receive(w.now, e, stream)
		}
	}
}

// run lets time pass, and calls Tick only when a Deadline asks for it.
func (w *world) run(span time.Duration) {
	for until := w.now.Add(span); w.now.Before(until); w.now = w.now.Add(time.Second / 2) {
		for _, r := range []*router{w.a, w.b} {
			if due := r.Deadline(); !r.deaf && !due.IsZero() && !due.After(w.now) {
				r.Tick(w.now)
			}
		}
		w.settle()
	}
}

func (w *world) expectOneSession(t *testing.T, ups int) {
	t.Helper()
	open := slices.DeleteFunc(slices.Clone(w.ends), func(e *end) bool { return e.closed })
	if w.a.State() != Established || w.b.State() != Established || len(open) != 2 || w.a.ups > ups || w.a.Reason() != "" {
		t.Fatalf("%v (%s) and %v (%s), with %d ends open, after %d sessions",
			w.a.State(), w.a.Reason(), w.b.State(), w.b.Reason(), len(open), w.a.ups)
	}
}

func TestACollisionLeavesOneSession(t *testing.T) {
	for seed := range uint64(2000) {
		w := newWorld(seed, func(a, b *Settings) {
			if a.RestartPeriod, b.RestartPeriod = uint16(seed&1), uint16(seed&1); seed&2 != 0 {
				a.AS, b.LocalAS, b.RouterID = 1, 1, a.RouterID
			}
		})
		w.run(time.Minute) // if one connection comes very late, each end may close another one, and both try again
		ups := w.a.ups
		w.run(200 * time.Second)
		w.expectOneSession(t, ups)
	}
}

func TestARefusalNamesBothValues(t *testing.T) {
	for want, change := range map[string]func(a, b *Settings){
		"the peer is in AS 65000, and is configured with AS 7": func(a, _ *Settings) { a.AS = 7 },
		"the peer has sent: OPEN message error, bad peer AS":   func(_, b *Settings) { b.AS = 7 },
		"the peer has this router's ID 10.0.0.1":               func(a, b *Settings) { b.RouterID = a.RouterID },
		"the peer has the hold time 2 s":                       func(_, b *Settings) { b.HoldTime = 2 },
		"no family is shared: ipv4 there, ipv6, vpnv4 here":    func(_, b *Settings) { b.Families = bgpwire.Families{true} },
	} {
		w := newWorld(1, func(a, b *Settings) { change(a, b); b.Passive = true })
		if w.run(time.Minute); w.a.ups+w.b.ups > 0 || !strings.HasPrefix(w.a.Reason(), want) {
			t.Errorf("%q, want %q", w.a.Reason(), want)
		}
		if tries := len(w.ends) / 2; tries != 14 { // after 0, 1, 3 and 7 s, and then every 5 s
			t.Errorf("%s: %d tries", want, tries)
		}
	}
}

func TestTerms(t *testing.T) {
	w := newWorld(1, func(a, b *Settings) {
		a.AddPath, b.AddPath, b.HoldTime, b.Families[bgpwire.IPv6], b.Families[bgpwire.RTC] = true, true, 9, false, true
	})
	w.run(time.Second)
	vpn := bgpwire.Families{bgpwire.VPNv4: true}
	want := bgpwire.Encoding{ExtendedMessages: true, AddPath: vpn, ExtendedNextHop: vpn}
	if got := w.a.terms; got.Families != vpn || got.HoldTime != 9*time.Second || got.Sends != want || got.Receives != want {
		t.Errorf("%+v", got)
	}
	w.a.link.Send(bgpwire.AppendEndOfRIB(bgpwire.AppendRefresh(bgpwire.AppendRefresh(nil, bgpwire.RTC), bgpwire.VPNv4), bgpwire.VPNv4))
	if w.settle(); !slices.Equal(w.b.refreshed, []bgpwire.Family{bgpwire.VPNv4}) || w.b.updates != 1 {
		t.Errorf("it was asked for %v, and got %d UPDATEs", w.b.refreshed, w.b.updates)
	}
}

func TestOnlyALostConnectionRetainsRoutes(t *testing.T) {
	for reason, c := range map[string]struct {
		step    func(*world)
		retains bool
	}{
		"the peer has closed the connection":                        {func(w *world) { w.b.deaf = true; w.b.link.Close() }, true},
		"the peer has connected anew":                               {func(w *world) { w.b.deaf = true; w.b.Dial() }, true},
		"the hold time is over: the peer has been silent for 1m30s": {func(w *world) { w.b.deaf = true; w.run(90 * time.Second) }, false},
		`the peer has sent: cease, administrative shutdown (6/2): "work"`: {
			func(w *world) { w.b.Stop(w.now, bgpwire.CeaseShutdown, "work") }, false},
		"the peer has sent OPEN in the state Established": {
			func(w *world) { w.b.link.Send(w.a.terms.Theirs.Append(nil)) }, false},
		"a message does not start with BGP's marker": {func(w *world) { w.b.link.Send(make([]byte, 19)) }, false},
	} {
		w := newWorld(1, func(a, b *Settings) { a.RestartPeriod, b.RestartPeriod, a.Passive = 120, 120, true })
		w.run(time.Second)
		w.expectOneSession(t, 1)
		c.step(w)
		w.settle()
		if w.a.terms != nil || !strings.HasPrefix(w.a.Reason(), reason) || w.a.retained[bgpwire.IPv6] != c.retains {
			t.Errorf("%q, retaining %v; want %q", w.a.Reason(), w.a.retained, reason)
		}
	}
}

func TestASessionOutlastsFurtherConnections(t *testing.T) {
	w := newWorld(1, unchanged)
	w.run(time.Second)
	ups := w.a.ups
	for range 5 {
		stranger := &end{far: new(end)}
		w.a.Connected(w.now, stranger, false)
		if len(w.a.connections) > 2 {
			t.Fatalf("it keeps %d connections", len(w.a.connections))
		}
	}
	last := w.a.connections[1].Link.(*end)
	if w.a.Receive(w.now, last, w.a.terms.Theirs.Append(nil)); !last.closed {
		t.Error("a second OPEN was taken")
	}
	w.expectOneSession(t, ups)
}

func TestAResetComesBackAndAStopDoesNot(t *testing.T) {
	w := newWorld(1, func(_, b *Settings) { b.Passive = true })
	w.run(time.Second)
	w.a.Reset(w.now, bgpwire.CeaseReset, "asked for")
	w.run(2 * time.Second)
	w.expectOneSession(t, 2)
	w.b.Stop(w.now, bgpwire.CeaseShutdown, "disabled")
	if w.run(time.Minute); w.b.State() != Idle || w.b.Reason() != "disabled" || w.a.ups != 2 {
		t.Errorf("%v (%s), after %d sessions", w.b.State(), w.b.Reason(), w.a.ups)
	}
}

func TestAFailedDialIsTriedAgain(t *testing.T) {
	w := newWorld(1, unchanged)
	w.a.Tick(w.now)
	w.a.DialFailed(w.now, "there is no route")
	if w.a.State() != Active || w.a.Reason() != "there is no route" || w.a.Deadline() != w.now.Add(firstRetry) {
		t.Errorf("%v (%s), until %v", w.a.State(), w.a.Reason(), w.a.Deadline())
	}
}

func TestAFailedDialHidesNoRefusal(t *testing.T) {
	w := newWorld(1, func(a, b *Settings) { a.AS, b.Passive = 7, true })
	w.run(time.Second)
	w.a.DialFailed(w.now, "nothing listens")
	if want := "the peer is in AS 65000, and is configured with AS 7; since then, nothing listens"; w.a.Reason() != want {
		t.Errorf("%q, want %q", w.a.Reason(), want)
	}
}
