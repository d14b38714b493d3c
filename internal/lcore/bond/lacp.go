// Package bond is LACP's state machines (IEEE 802.1AX §6.4), without I/O. Their state is in the live region, so a
// bond outlasts its controller and its lcore. Only lcore 0 runs them. It may import internal packages.
package bond

import (
	"segue/internal/formats/lacp"
	"segue/internal/shm/live"
)

// The timers, in nanoseconds.
const (
	fastPeriod, slowPeriod = 1e9, 30e9
	missedPeriods          = 3
)

// PortPriority is that of every member.
const PortPriority = 0x8000

const (
	configured = lacp.Active | lacp.ShortTimeout | lacp.Aggregatable
	muxFlags   = lacp.InSync | lacp.Collecting | lacp.Distributing
)

// Port runs the machines of one member.
type Port struct{ *live.LACP }

// Enable says who the port is, and starts it if that or its link is new.
func (p Port) Enable(actor lacp.Info, carrier live.LivenessWord, now int64) {
	if p.Reception == live.PortDisabled || p.Actor.Identity != actor.Identity || carrier.FailedSince(p.Carrier) {
		p.Disable()
		p.Actor.Identity, p.NeedToTransmit = actor.Identity, true
		p.expire(now)
	}
	if p.Actor.State&lacp.ShortTimeout != actor.State&lacp.ShortTimeout && p.Reception == live.Current {
		p.CurrentUntil = now + timeout(actor.State)
	}
	p.Carrier = carrier
	p.setFlags(configured, actor.State)
}

// Disable stops the port, and reports whether its partner may still take it for a member.
func (p Port) Disable() (wasInSync bool) {
	wasInSync = p.Actor.State.Has(lacp.InSync)
	p.Actor.State &^= muxFlags
	p.Reception, p.Selected, p.Partner = live.PortDisabled, false, lacp.Info{}
	return wasInSync
}

func (p Port) setFlags(mask, flags lacp.State) {
	if state := p.Actor.State&^mask | flags&mask; state != p.Actor.State {
		p.Actor.State, p.NeedToTransmit = state, true
	}
}

func period(asker lacp.State) int64 {
	if asker.Has(lacp.ShortTimeout) {
		return fastPeriod
	}
	return slowPeriod
}

func timeout(asker lacp.State) int64 { return missedPeriods * period(asker) }

func (p Port) expire(now int64) {
	p.Reception, p.CurrentUntil = live.Expired, now+timeout(lacp.ShortTimeout)
	p.Partner.State = p.Partner.State&^lacp.InSync | lacp.ShortTimeout
	p.setFlags(lacp.Expired|lacp.Defaulted, lacp.Expired|lacp.Defaulted.If(p.Partner.Identity == lacp.Identity{}))
}

// Receive is the Receive machine's CURRENT state.
func (p Port) Receive(pdu *lacp.PDU, now int64) {
	const echoed = configured | lacp.InSync
	aggregatable := pdu.Actor.State & lacp.Aggregatable
	if pdu.Actor.Identity != p.Partner.Identity || aggregatable != p.Partner.State&lacp.Aggregatable {
		p.Selected, p.NeedToTransmit = false, true // update_Selected
	}
	knowsUs := pdu.Partner.Identity == p.Actor.Identity
	if !knowsUs || pdu.Partner.State&echoed != p.Actor.State&echoed {
		p.NeedToTransmit = true // update_NTT
	}
	p.Partner = pdu.Actor // recordPDU
	matches := knowsUs && pdu.Partner.State.Has(lacp.Aggregatable) || aggregatable == 0
	if !matches || !p.eitherIsActive() {
		p.Partner.State &^= lacp.InSync
	}
	p.Reception, p.CurrentUntil = live.Current, now+timeout(p.Actor.State)
	p.setFlags(lacp.Expired|lacp.Defaulted, 0)
	p.Received++
}

func (p Port) eitherIsActive() bool { return (p.Actor.State | p.Partner.State).Has(lacp.Active) }

// Age runs the timer of the partner's information. A port without a partner is of no use, and goes on asking for one.
func (p Port) Age(now int64) {
	switch {
	case now < p.CurrentUntil:
	case p.Reception == live.Current:
		p.expire(now)
	case p.Reception == live.Expired:
		p.Reception, p.Selected, p.Partner = live.Defaulted, false, lacp.Info{State: lacp.ShortTimeout}
		p.setFlags(lacp.Expired|lacp.Defaulted, lacp.Defaulted)
	}
}

// Mux is the machine of that name, with independent control. A port that stands by stays out of sync.
func (p Port) Mux(standsBy bool) {
	attached := p.Selected && !standsBy
	collecting := attached && p.Partner.State.Has(lacp.InSync)
	distributing := collecting && p.Partner.State.Has(lacp.Collecting)
	p.setFlags(muxFlags, lacp.InSync.If(attached)|lacp.Collecting.If(collecting)|lacp.Distributing.If(distributing))
}

// Transmit is the Periodic and Transmit machines. It reports whether an LACPDU is to be sent now.
func (p Port) Transmit(now int64) bool {
	due := p.NeedToTransmit || now >= p.SentAt[0]+period(p.Partner.State)
	if !due || !p.eitherIsActive() || now < p.SentAt[len(p.SentAt)-1]+fastPeriod {
		return false
	}
	copy(p.SentAt[1:], p.SentAt[:])
	p.SentAt[0], p.NeedToTransmit = now, false
	p.Sent++
	return true
}
