package live

import (
	"sync/atomic"

	"segue/internal/formats/lacp"
	"segue/internal/shm/fib"
)

// MemberWord says what a port does for its bond. Above the flags it counts how often the bond has gone down, and
// above that it names the bond, so that no other bond takes the port for ready. Only lcore 0 writes it.
type MemberWord uint32

// The flags.
const (
	Collects MemberWord = 1 << iota
	Distributes
	BondUp

	oneFall   MemberWord = 1 << 3
	falls                = 1<<bondShift - oneFall
	bondShift            = 16
)

// Has reports whether a flag is set for a bond.
func (w MemberWord) Has(flag MemberWord, bond fib.Slot) bool {
	return w&flag != 0 && fib.Slot(w>>bondShift) == bond
}

// FellSince reports whether the bond has gone down after an earlier word was read.
func (w MemberWord) FellSince(earlier MemberWord) bool { return w&falls != earlier&falls }

// Member returns a port's word.
func (l *Liveness) Member(port int) MemberWord { return MemberWord(l.members[port].Load()) }

// SetMember takes slot 0 for a port that is in no bond.
func (l *Liveness) SetMember(port int, bond fib.Slot, flags MemberWord) {
	old := l.Member(port)
	count := old & falls
	if old.Has(BondUp, bond) && flags&BondUp == 0 {
		count = (count + oneFall) & falls
	}
	if word := MemberWord(bond)<<bondShift | count | flags; word != old {
		l.members[port].Store(uint32(word))
		l.Changes.Add(1)
	}
}

// Collects reports whether a bond takes the frames that a member receives.
func (l *Liveness) Collects(bond *fib.Bond, port int) bool {
	return bond.Enabled.Has(port) && !bond.Held && (!bond.LACP || l.Member(port).Has(Collects, bond.Slot))
}

// Distributing returns the members that a bond sends by. With fewer than its minimum it is down, and has none.
func (l *Liveness) Distributing(bond *fib.Bond) (ports fib.PortSet) {
	for port := range bond.Enabled.All() {
		if l.Port(port).Alive() && (!bond.Negotiates() || l.Member(port).Has(Distributes, bond.Slot)) {
			ports |= 1 << port
		}
	}
	if bond.Held || ports.Len() < int(bond.MinLinks) {
		return 0
	}
	return ports
}

// Member is a port's part in LACP. It outlasts controllers, which only read it.
type Member struct {
	Inbox Inbox
	LACP
}

// Reception is the state of the Receive machine of IEEE 802.1AX.
type Reception uint8

// Its states.
const (
	PortDisabled Reception = iota
	Expired
	Defaulted
	Current
)

// LACP has the variables of a port's machines. Only lcore 0 writes them. Times are by CLOCK_MONOTONIC.
type LACP struct {
	Actor, Partner lacp.Info
	Reception      Reception
	Selected       bool
	NeedToTransmit bool
	Source         [6]byte
	Carrier        LivenessWord // as it was last seen

	CurrentUntil int64
	SentAt       [3]int64 // the latest first

	Sent, Received uint64
}

// IsLooped reports whether the port's partner is a member of its own bond.
func (l *LACP) IsLooped() bool { return l.Partner.Group == l.Actor.Group }

// Inbox takes a port's latest LACPDU from the lcore that receives it to lcore 0. Neither waits for the other.
type Inbox struct {
	state atomic.Uint32
	pdu   lacp.PDU
}

const inboxEmpty, inboxFull, inboxBusy = 0, 1, 2

// Put reports false if another lcore is at the inbox.
func (i *Inbox) Put(pdu lacp.PDU) bool {
	if state := i.state.Load(); state == inboxBusy || !i.state.CompareAndSwap(state, inboxBusy) {
		return false
	}
	i.pdu = pdu
	i.state.Store(inboxFull)
	return true
}

// Take empties it.
func (i *Inbox) Take() (pdu lacp.PDU, found bool) {
	if i.state.Load() != inboxFull || !i.state.CompareAndSwap(inboxFull, inboxBusy) {
		return pdu, false
	}
	pdu = i.pdu
	i.state.Store(inboxEmpty)
	return pdu, true
}
