package discovery

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/ndp"

	"segue/internal/model"
)

const (
	// probes is DupAddrDetectTransmits. A link that has just come up may lose the first.
	probes       = 2
	retransTimer = time.Second
	// A duplicate is tried again after between one and two times this, so two routers that both gave way part.
	retryAfter = 5 * time.Second
)

// Verdict is what is known of an address.
type Verdict string

// The verdicts. An address is in use while it is first tested, as in RFC 4429.
const (
	Untested  Verdict = "untested" // its link is down
	Testing   Verdict = "testing"
	Unique    Verdict = "unique"
	Duplicate Verdict = "duplicate"
)

// Address is one that is tested.
type Address struct {
	Address netip.Addr
	Verdict Verdict
	Holder  model.MAC // of a duplicate
	Since   time.Time

	due  time.Time // zero while no test runs or waits
	sent int
}

// Detector tests one link's addresses. The zero value has none.
type Detector struct {
	Addresses []Address

	mac    model.MAC
	up     bool
	nonce  []byte
	looped bool // its own probes have come back, and so will Linux's answers to them
}

// Configure starts a test of each new address, and of all when the link comes up.
func (d *Detector) Configure(now time.Time, addresses []netip.Addr, mac model.MAC, up bool) {
	restart, old := up != d.up || mac != d.mac, d.Addresses
	if d.mac, d.up, d.Addresses = mac, up, nil; restart {
		d.nonce, d.looped = binary.BigEndian.AppendUint64(nil, rand.Uint64())[:6], false
	}
	for _, address := range addresses {
		a := Address{Address: address}
		if at := slices.IndexFunc(old, func(o Address) bool { return o.Address == address }); at >= 0 {
			a = old[at]
		}
		if restart || a.Verdict == "" {
			a.begin(now, up)
		}
		d.Addresses = append(d.Addresses, a)
	}
}

func (a *Address) begin(now time.Time, up bool) {
	verdict := Untested
	if a.due, a.sent = (time.Time{}), 0; up {
		a.due, verdict = now, Testing
	}
	if a.Verdict != Duplicate {
		a.Verdict, a.Since = verdict, now
	}
}

// Receive takes a Neighbor Solicitation or Advertisement. It counts only during a test: afterwards Linux defends
// the address, and no host can take it away.
func (d *Detector) Receive(now time.Time, m Message) {
	var target netip.Addr
	isProbe := false
	switch body := m.Body.(type) {
	case *ndp.NeighborAdvertisement:
		target = body.TargetAddress
	case *ndp.NeighborSolicitation:
		target, isProbe = body.TargetAddress, true
		d.looped = d.looped || m.nonce != nil && bytes.Equal(m.nonce, d.nonce)
	}
	at := slices.IndexFunc(d.Addresses, func(a Address) bool { return a.Address == target })
	if at < 0 || d.looped && m.From.MAC == d.mac {
		return
	}
	a := &d.Addresses[at]
	// Linux answers another's probe for an address that is in use, and that node gives way.
	if a.sent == 0 || isProbe && (a.Verdict != Duplicate || !m.From.Address.IsUnspecified()) {
		return
	}
	if a.Verdict != Duplicate {
		a.Verdict, a.Since = Duplicate, now
	}
	a.Holder, a.sent, a.due = m.From.MAC, 0, now.Add(retryAfter+rand.N(retryAfter))
}

// Due returns when Tick has work, or zero.
func (d *Detector) Due() (due time.Time) {
	for i := range d.Addresses {
		due = Earliest(due, d.Addresses[i].due)
	}
	return due
}

// Tick returns the probes that are due, and ends the tests that nobody has answered.
func (d *Detector) Tick(now time.Time) (frames [][]byte) {
	for i := range d.Addresses {
		switch a := &d.Addresses[i]; {
		case a.due.IsZero() || now.Before(a.due):
		case a.sent == probes:
			*a = Address{Address: a.Address, Verdict: Unique, Since: now}
		default:
			a.sent, a.due = a.sent+1, now.Add(retransTimer)
			group, _ := ndp.SolicitedNodeMulticast(a.Address)
			probe := &ndp.NeighborSolicitation{
				TargetAddress: a.Address, Options: []ndp.Option{&ndp.RawOption{Type: nonceOption, Length: 1,
					Value: d.nonce}},
			}
			frames = append(frames, frameOf(Node{netip.IPv6Unspecified(), d.mac}, groupOf(group.As16()), probe))
		}
	}
	return frames
}

// Duplicates returns the addresses that must not be used.
func (d *Detector) Duplicates() (addresses []netip.Addr) {
	for i := range d.Addresses {
		if d.Addresses[i].Verdict == Duplicate {
			addresses = append(addresses, d.Addresses[i].Address)
		}
	}
	return addresses
}
