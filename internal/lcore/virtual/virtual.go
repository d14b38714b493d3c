// Package virtual is the state machine of a virtual router (RFC 9568 §6.4), as the lcores run it: without I/O,
// and by its caller's clock. It may import internal/formats and internal/shm.
package virtual

import (
	"bytes"
	"time"

	"segue/internal/formats/vrrp"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const (
	centisecond = int64(10 * time.Millisecond)

	// A Backup whose timer is this late has stood still, and its ports may hold advertisements.
	stall = int64(100 * time.Millisecond)

	// However many advertisements come, it answers and announces no more often than this.
	answerGap   = int64(100 * time.Millisecond)
	announceGap = int64(900 * time.Millisecond)
	// announcements outlast a loss, and those of a router that was Active for a moment with a MAC of its own.
	announcements = 3
)

// Router is a virtual router's state with its settings.
type Router struct {
	*live.VirtualRouter
	Settings *fib.VirtualRouter
}

// Orders say what is to be sent.
type Orders struct {
	Advertise vrrp.Sums // Said, once with each
	Announce  bool      // each of Said's addresses
}

// Tick lets time pass on a link that is up, with the priority that tracking leaves.
func (r Router) Tick(now int64, priority uint8) Orders {
	if priority > r.Priority || r.State == live.Initialize {
		r.PreemptFrom = now + int64(r.Settings.PreemptDelay)*int64(time.Second)
	}
	if r.State == live.Active && (priority != r.Priority || r.Settings.Interval != r.Said.Interval ||
		r.Settings.Addresses != r.Said.Addresses) {
		r.Timer = now
	}
	r.Priority = priority
	switch {
	case r.State == live.Backup && now > r.Timer+stall:
		r.Timer = now + centisecond
		return Orders{}
	case r.State != live.Active && priority == vrrp.Owner, r.State == live.Backup && now >= r.Timer:
		enter(r.VirtualRouter, live.Active, now)
		r.Announcements, r.AnnounceAt = announcements, now
	case r.State == live.Initialize:
		enter(r.VirtualRouter, live.Backup, now)
		r.Timer = now + r.downInterval(r.Settings.Interval)
		return Orders{}
	case now < r.Timer:
		return Orders{}
	}
	return r.advertise(now)
}

func (r Router) advertise(now int64) Orders {
	if r.Settings.Addresses != r.Said.Addresses {
		r.Announcements, r.AnnounceAt = announcements, now
	}
	r.Said = r.Settings.Advertisement
	r.Said.Priority = r.Priority
	r.Timer, r.SentAt = now+int64(r.Settings.Interval)*centisecond, now
	r.Sums = r.sums()
	r.Sent++
	orders := Orders{r.Sums, r.Announcements > 0 && now >= r.AnnounceAt}
	if orders.Announce {
		r.Announcements--
		r.AnnounceAt = now + announceGap
	}
	return orders
}

// sums returns the checksums that every router on the link will accept one of.
func (r Router) sums() vrrp.Sums {
	switch {
	case r.ID.IsIPv6():
		return vrrp.PseudoHeader
	case r.Settings.Sums != 0:
		return r.Settings.Sums
	case r.Heard != 0:
		return r.Heard
	}
	return vrrp.Plain
}

// ShutDown is the Shutdown event. It needs no settings, which may be gone.
func ShutDown(r *live.VirtualRouter, now int64) (orders Orders) {
	if r.State == live.Active {
		r.Said.Priority, orders.Advertise = vrrp.Resigning, r.Sums
	}
	if r.State != live.Initialize {
		enter(r, live.Initialize, now)
	}
	r.Peer = vrrp.Header{}
	return orders
}

func enter(r *live.VirtualRouter, state live.VirtualState, now int64) {
	r.State, r.ChangedAt = state, now
	r.Transitions++
}

// Receive takes what vrrp.Parse has returned, and reports whether it was accepted. Any answer is left to Tick.
func (r Router) Receive(now int64, heard *vrrp.Received, fault vrrp.Fault) bool {
	if fault == vrrp.Sound && heard.Source == r.Settings.Source {
		fault = vrrp.WrongSource
	}
	if r.Fault = fault; fault != vrrp.Sound {
		r.Refused++
		return false
	}
	r.Received++
	r.Heard |= heard.Sum
	r.Peer, r.OtherAddresses = heard.Header, !heard.Lists(&r.Settings.Addresses)
	switch r.State {
	case live.Backup:
		if heard.Priority == vrrp.Resigning {
			r.Timer = min(r.Timer, now+r.skew(r.activeInterval(heard)))
		} else if heard.Priority >= r.Priority || !r.Settings.Preempt || now < r.PreemptFrom {
			r.Timer = now + r.downInterval(heard.Interval)
		}
	case live.Active:
		if r.yieldsTo(heard) {
			enter(r.VirtualRouter, live.Backup, now)
			r.Timer = now + r.downInterval(heard.Interval)
		} else {
			r.Timer, r.Announcements = min(r.Timer, max(now, r.SentAt+answerGap)), announcements
		}
	}
	return true
}

func (r Router) activeInterval(heard *vrrp.Received) uint16 {
	if heard.Interval == 0 {
		return r.Settings.Interval
	}
	return heard.Interval
}

func (r Router) yieldsTo(heard *vrrp.Received) bool {
	return r.Priority != vrrp.Owner && (heard.Priority > r.Priority ||
		heard.Priority == r.Priority && bytes.Compare(heard.Source[:], r.Settings.Source[:]) > 0)
}

func (r Router) skew(interval uint16) int64 {
	return (256 - int64(r.Priority)) * int64(interval) * centisecond / 256
}

func (r Router) downInterval(interval uint16) int64 {
	return 3*int64(interval)*centisecond + r.skew(interval)
}
