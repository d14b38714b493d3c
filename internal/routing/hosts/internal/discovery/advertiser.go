package discovery

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"time"
)

// RFC 4861 §10.
const (
	maxInitialInterval       = 16 * time.Second
	maxInitialAdvertisements = 3
	minDelayBetween          = 3 * time.Second
	maxAnswerDelay           = 500 * time.Millisecond
)

// answerBudget bounds the frames that wait to answer single hosts. Beyond it, one multicast answers all.
const answerBudget = 32

// Identity is a router in whose name a link advertises: its own, or an Active virtual one.
type Identity struct {
	Node
	Virtual bool
}

// Advertiser sends one link's Router Advertisements. The zero value sends none.
type Advertiser struct {
	Content    Content
	Identities []Identity

	Sent, Solicitations uint64
	Last                time.Time // of the last multicast

	retired []retiredItem
	next    time.Time
	initial int
	answers []answer
	cost    int // the frames that one answer took last time
}

type retiredItem struct {
	item
	until time.Time
}

type answer struct {
	to Node
	at time.Time
}

// Configure returns the last advertisements of the router's own identity, if that has gone. A virtual one gets none,
// as another router carries it on.
func (a *Advertiser) Configure(now time.Time, content Content, identities []Identity) (frames [][]byte) {
	if reflect.DeepEqual(content, a.Content) && slices.Equal(identities, a.Identities) {
		return nil
	}
	for _, old := range a.Identities {
		if !old.Virtual && !slices.ContainsFunc(identities, func(i Identity) bool { return i.Address == old.Address }) {
			frames = append(frames, a.Content.frames(old.Node, allNodes, 0, a.Content.dnsOptions(0))...)
		}
	}
	a.Sent += uint64(len(frames))
	a.retire(now, &content)
	a.next = latest(now, a.Last.Add(minDelayBetween))
	if slices.ContainsFunc(identities, func(i Identity) bool { return !slices.Contains(a.Identities, i) }) {
		a.next = now
	}
	a.Content, a.Identities, a.initial = content, identities, maxInitialAdvertisements
	return frames
}

// Silence is for a link that has gone down. The next Configure starts afresh.
func (a *Advertiser) Silence() { a.Identities, a.answers = nil, nil }

func (a *Advertiser) retire(now time.Time, next *Content) {
	kept := next.items()
	a.retired = slices.DeleteFunc(a.retired, func(r retiredItem) bool { return slices.Contains(kept, r.item) })
	for _, old := range a.Content.items() {
		if !slices.Contains(kept, old) {
			a.retired = append(a.retired, retiredItem{old, now.Add(retirement)})
		}
	}
	a.retired = a.retired[max(len(a.retired)-maxRetired, 0):]
}

// Solicit takes a Router Solicitation. A host that has an address gets an answer of its own (RFC 7772).
func (a *Advertiser) Solicit(now time.Time, from Node) {
	if len(a.Identities) == 0 {
		return
	}
	a.Solicitations++
	delay := rand.N(maxAnswerDelay)
	switch {
	case slices.ContainsFunc(a.answers, func(waiting answer) bool { return waiting.to == from }):
	case !from.Address.IsUnspecified() && (len(a.answers)+1)*a.cost <= answerBudget && len(a.answers) < answerBudget:
		a.answers = append(a.answers, answer{from, now.Add(delay)})
	default:
		a.next = Earliest(a.next, latest(now, a.Last.Add(minDelayBetween)).Add(delay))
	}
}

// Due returns when Tick has work, or zero.
func (a *Advertiser) Due() (due time.Time) {
	if len(a.Identities) == 0 {
		return due
	}
	due = a.next
	for _, waiting := range a.answers {
		due = Earliest(due, waiting.at)
	}
	return due
}

// Tick returns the frames that are due.
func (a *Advertiser) Tick(now time.Time) (frames [][]byte) {
	if len(a.Identities) > 0 && !now.Before(a.next) {
		frames, a.answers = a.advertise(now, allNodes), nil
		a.Last, a.next = now, now.Add(a.interval())
	}
	a.answers = slices.DeleteFunc(a.answers, func(waiting answer) bool {
		due := !now.Before(waiting.at)
		if due {
			frames = append(frames, a.advertise(now, waiting.to)...)
		}
		return due
	})
	a.Sent += uint64(len(frames))
	return frames
}

func (a *Advertiser) interval() time.Duration {
	longest := seconds(a.Content.Interval)
	shortest := max(longest/3, minDelayBetween)
	interval := shortest + rand.N(longest-shortest)
	if a.initial--; a.initial > 0 {
		return min(interval, maxInitialInterval)
	}
	a.initial = 0
	return interval
}

func (a *Advertiser) advertise(now time.Time, to Node) (frames [][]byte) {
	options := a.Content.options()
	a.retired = slices.DeleteFunc(a.retired, func(r retiredItem) bool { return now.After(r.until) })
	for _, r := range a.retired {
		options = append(options, r.withdrawal())
	}
	for _, identity := range a.Identities {
		frames = append(frames, a.Content.frames(identity.Node, to, a.Content.RouterLifetime(), options)...)
	}
	a.cost = len(frames)
	return frames
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Earliest takes zero for never.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
