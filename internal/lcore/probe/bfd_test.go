package probe

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/bfd"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const step = 250 * time.Microsecond

// end is one side of a link.
type end struct {
	Session
	mute bool
	sent []bfd.Packet
	at   []time.Duration
	last []byte
}

type pair struct {
	*testing.T
	a, b *end
	now  time.Duration
}

func newEnd(discriminator uint32, key bfd.Key) *end {
	return &end{Session: Session{new(live.Session), &fib.ProbeSettings{Discriminator: discriminator, Interval: 10_000, Multiplier: 3, Key: key}}}
}

func newPair(t *testing.T, key bfd.Key) *pair {
	p := &pair{T: t, a: newEnd(0x1001, key), b: newEnd(0x2002, key), now: time.Hour}
	p.run(10 * time.Millisecond)
	p.want(bfd.Up, bfd.Up)
	return p
}

func (p *pair) give(to *end, payload []byte) bool {
	packet, whole, sound := bfd.Parse(payload)
	return sound && (packet.Yours == 0 || packet.Yours == to.Discriminator) && to.Receive(&packet, whole, int64(p.now))
}

// run ticks an end only when it says that it is due.
func (p *pair) run(span time.Duration) {
	for until := p.now + span; p.now < until; p.now += step {
		p.a.Follow(int64(p.now))
		p.b.Follow(int64(p.now))
		for _, ends := range [][2]*end{{p.a, p.b}, {p.b, p.a}} {
			from := ends[0]
			if int64(p.now) < from.Due() {
				continue
			}
			if payload := from.Tick(new([bfd.MaxSize]byte), int64(p.now)); payload != nil {
				packet, _, _ := bfd.Parse(payload)
				if from.sent, from.at, from.last = append(from.sent, packet), append(from.at, p.now), payload; !from.mute {
					p.give(ends[1], payload)
				}
			}
		}
	}
}

func (p *pair) want(a, b bfd.State) {
	p.Helper()
	if p.a.State != a || p.b.State != b {
		p.Fatalf("the states are %v and %v, want %v and %v", p.a.State, p.b.State, a, b)
	}
}

func (p *pair) wantFailures(a, b uint64) {
	p.Helper()
	if p.a.Failures != a || p.b.Failures != b {
		p.Fatalf("there were %d and %d failures, want %d and %d", p.a.Failures, p.b.Failures, a, b)
	}
}

func (e *end) gaps(from int) (least, most time.Duration) {
	var gaps []time.Duration
	for i := from + 1; i < len(e.at); i++ {
		gaps = append(gaps, e.at[i]-e.at[i-1])
	}
	return slices.Min(gaps), slices.Max(gaps)
}

func TestPacketsAreJittered(t *testing.T) {
	for multiplier, longest := range map[uint8]time.Duration{3: 10 * time.Millisecond, 1: 9 * time.Millisecond} {
		p := newPair(t, bfd.Key{})
		p.a.Settings.Multiplier = multiplier
		p.run(5 * time.Second)
		if least, most := p.a.gaps(10); least < 7500*time.Microsecond || most > longest || most-least < time.Millisecond {
			t.Errorf("with a multiplier of %d, they are from %v to %v apart", multiplier, least, most)
		}
		p.wantFailures(0, 0)
	}
}

func TestASilentPeerReturnsWithANewDiscriminator(t *testing.T) {
	p := newPair(t, bfd.NewKey(bfd.MeticulousSHA1, 1, "key"))
	p.run(time.Second)
	p.b.mute = true
	p.run(time.Duration(p.a.HeardAt) + 30*time.Millisecond - p.now)
	p.want(bfd.Up, bfd.Up)
	p.run(2 * time.Millisecond)
	if last := p.a.sent[len(p.a.sent)-1]; !p.a.Failed || last.Yours != 0 || last.State != bfd.Down || last.Diagnostic != bfd.Expired || last.DesiredMinTx < 1e6 {
		t.Fatalf("after the detection time it has sent %+v", last)
	}
	p.b = newEnd(0x3003, p.b.Settings.Key)
	p.run(2 * time.Second)
	if p.want(bfd.Up, bfd.Up); p.a.Failed || p.a.Failures != 1 {
		t.Errorf("it is %+v", p.a.Session.Session)
	}
}

func TestTimersChangeWithoutAFailure(t *testing.T) {
	p, random := newPair(t, bfd.NewKey(bfd.KeyedMD5, 1, "key")), rand.New(rand.NewPCG(1, 2))
	for range 300 {
		e := []*end{p.a, p.b}[random.IntN(2)]
		e.Settings.Interval, e.Settings.Multiplier = 3000<<random.IntN(8), 2+uint8(random.IntN(3))
		p.run(step << random.IntN(11))
	}
	p.a.Settings.Interval, p.b.Settings.Interval = 20_000, 50_000
	p.run(time.Second)
	from := len(p.a.at)
	p.run(time.Second)
	if least, most := p.a.gaps(from); least < 37*time.Millisecond || most > 50*time.Millisecond || p.a.Polling || p.b.Polling {
		t.Errorf("in the end they are from %v to %v apart", least, most)
	}
	p.wantFailures(0, 0)
	if slices.ContainsFunc(p.a.sent, func(packet bfd.Packet) bool { return packet.Flags&(bfd.Poll|bfd.Final) == bfd.Poll|bfd.Final }) {
		t.Error("a packet has both Poll and Final")
	}
}

func TestAdminDownFailsOnlyARequiredSession(t *testing.T) {
	for _, required := range []bool{false, true} {
		p := newPair(t, bfd.Key{})
		p.a.Settings.Required, p.b.Settings.Retired = required, true
		p.run(5 * time.Millisecond)
		if p.want(bfd.Down, bfd.AdminDown); p.a.Failed != required || p.b.Failed {
			t.Errorf("required: %v; failed: %v and %v", required, p.a.Failed, p.b.Failed)
		}
		p.b.Settings.Retired = false
		p.run(5 * time.Millisecond)
		p.want(bfd.Up, bfd.Up)
	}
}

func TestRetiringAFailedSessionDoesNotHideTheFailure(t *testing.T) {
	p := newPair(t, bfd.Key{})
	p.b.mute = true
	for p.a.State == bfd.Up {
		p.run(step)
	}
	p.a.Settings.Retired = true
	if p.run(3 * time.Second); !p.b.Failed || slices.ContainsFunc(p.a.sent, func(s bfd.Packet) bool { return s.State == bfd.AdminDown }) {
		t.Errorf("the neighbor is %+v", p.b.Session.Session)
	}
}

func TestARequiredSessionHasTimeToComeUp(t *testing.T) {
	p := &pair{T: t, a: newEnd(0x1001, bfd.Key{}), b: newEnd(0x2002, bfd.NewKey(bfd.SimplePassword, 1, "key")), now: time.Hour}
	p.a.Settings.Required = true
	if p.run(4900 * time.Millisecond); p.a.Failed || p.a.Refusal != live.WrongKey {
		t.Fatalf("at first it is %+v", p.a.Session.Session)
	}
	if p.run(200 * time.Millisecond); !p.a.Failed || p.b.Failed {
		t.Fatalf("failed: %v and %v", p.a.Failed, p.b.Failed)
	}
	if least, _ := p.a.gaps(0); least < 750*time.Millisecond {
		t.Errorf("while Down, its packets are %v apart", least)
	}
}

func TestReplaysAreRefused(t *testing.T) {
	for kind, again := range map[bfd.AuthType]bool{bfd.KeyedSHA1: true, bfd.MeticulousSHA1: false} {
		p := newPair(t, bfd.NewKey(kind, 1, "key"))
		old := p.b.last
		if p.run(time.Second); p.give(p.a, old) || p.give(p.a, p.b.last) != again {
			t.Errorf("type %d takes an old packet, or is wrong about the last one", kind)
		}
	}
}

func TestAPeerCanAskForNoPackets(t *testing.T) {
	for _, packet := range []bfd.Packet{{Flags: bfd.Demand, RequiredMin: 10_000}, {}} {
		p := newPair(t, bfd.Key{})
		packet.State, packet.Multiplier, packet.Mine, packet.Yours, packet.DesiredMinTx = bfd.Up, 200, 0x2002, 0x1001, 1e6
		p.give(p.a, packet.Write(new([bfd.MaxSize]byte), &bfd.Key{}, 0))
		sent := len(p.a.sent)
		p.b.mute = true
		if p.run(time.Second); len(p.a.sent) != sent {
			t.Errorf("after %+v it has sent %d more", packet, len(p.a.sent)-sent)
		}
	}
}
