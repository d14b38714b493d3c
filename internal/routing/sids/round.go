package sids

import (
	"iter"
	"net/netip"
	"slices"
	"time"
)

// maxTries is how many values an owner derives, before it takes any that is free.
const maxTries = 4

// reuse says which records do not stand in the way of a new owner. Each level includes those before it.
type reuse int

const (
	reuseNone reuse = iota
	reuseRested
	reuseContested
)

// round answers a set of requests. Pins come first, then what owners have or had, and last the newcomers.
type round struct {
	*ledger
	now time.Time
	// opened counts as a freeing of all that rests, as an owner may have taken one back on a full disk.
	opened    time.Time
	keepPins  bool // an owner keeps a SID whose pin is gone
	requests  []Request
	grants    []Grant
	granted   map[netip.Prefix]bool
	claimants map[netip.Prefix][]int // the newcomers that have derived a value
}

func (r *round) run(requests []Request) []Grant {
	r.requests, r.grants = requests, make([]Grant, len(requests))
	r.granted, r.claimants = map[netip.Prefix]bool{}, map[netip.Prefix][]int{}
	for _, i := range r.waiting() {
		r.grantPin(i)
	}
	for _, i := range r.waiting() {
		r.grantHeld(i)
	}
	r.grantFormer()
	r.grantDerived()
	r.grantAnyFree()
	for i, grant := range r.grants {
		if grant.Err != nil {
			r.free(requests[i].Owner, r.now)
		}
	}
	return r.grants
}

// waiting lists the requests without an answer, by owner, so that their order does not count.
func (r *round) waiting() (indexes []int) {
	for i, grant := range r.grants {
		if !grant.SID.IsValid() && grant.Err == nil {
			indexes = append(indexes, i)
		}
	}
	slices.SortFunc(indexes, func(a, b int) int { return r.requests[a].Owner.compare(r.requests[b].Owner) })
	return indexes
}

func (r *round) grant(i int, sid netip.Prefix) {
	request := &r.requests[i]
	derived := request.Placement == Derived && sid == request.Pool.derive(request.Owner, 0)
	next := record{SID: sid, Owner: request.Owner, Pinned: request.Pin.IsValid() && !derived}
	if old, found := r.records.Get(next); found && old.Owner == next.Owner {
		next.Pinned = next.Pinned && old.Pinned || old.Pinned && r.keepPins
	}
	if r.held[request.Owner] != sid {
		r.free(request.Owner, r.now)
	}
	r.put(next)
	r.granted[sid] = true
	r.grants[i].SID, r.grants[i].Derived = sid, derived
}

// obstacle returns a record that keeps an owner from a SID. The parts of one owner may exchange theirs.
func (r *round) obstacle(owner Owner, sid netip.Prefix, level reuse, pinned bool) (record, bool) {
	for _, old := range r.overlapping(sid) {
		own := old.sameAs(owner) && old.SID.Addr() == sid.Addr() && !r.granted[old.SID]
		switch {
		case own && (pinned || !old.held() || old.Owner == owner):
		case level >= reuseRested && old.rested(r.now) && (pinned || r.now.Sub(r.opened) >= Rest):
		case level >= reuseContested && old.contested():
		default:
			return old, true
		}
	}
	return record{}, false
}

func (r *round) available(request *Request, sid netip.Prefix, level reuse) bool {
	_, blocked := r.obstacle(request.Owner, sid, level, false)
	return !blocked && !request.Pool.Taken.Overlaps(sid)
}

func (r *round) grantPin(i int) {
	request := &r.requests[i]
	if !request.Pin.IsValid() {
		return
	}
	sid, err := request.Pool.At(request.Pin)
	if err != nil {
		r.grants[i].Err = err
	} else if old, blocked := r.obstacle(request.Owner, sid, reuseContested, true); blocked {
		r.grants[i].Err = &ConflictError{old.allocation()}
	} else {
		r.grant(i, sid)
	}
}

func (r *round) mayKeep(request *Request, old record) bool {
	return request.Placement != Agreed && request.Pool.has(old.SID) && (r.keepPins || !old.Pinned)
}

func (r *round) grantHeld(i int) {
	if old, found := r.heldBy(r.requests[i].Owner); found && r.mayKeep(&r.requests[i], old) {
		r.grant(i, old.SID)
	} else {
		r.free(r.requests[i].Owner, r.now)
	}
}

// grantFormer gives an owner the SID that it freed last.
func (r *round) grantFormer() {
	waiting := r.waiting()
	if len(waiting) == 0 {
		return
	}
	former := map[Owner][]record{}
	for old := range r.all() {
		former[old.Owner] = append(former[old.Owner], old)
	}
	for _, i := range waiting {
		request := &r.requests[i]
		unfit := func(old record) bool { return !r.mayKeep(request, old) }
		if records := slices.DeleteFunc(former[request.Owner], unfit); len(records) > 0 {
			r.grant(i, slices.MinFunc(records, latestFirst).SID)
		}
	}
}

// grantDerived gives a newcomer a value that no other newcomer derives. If two do, either may have had it on
// the router that their configuration comes from, so neither gets it.
func (r *round) grantDerived() {
	newcomers := slices.DeleteFunc(r.waiting(), func(i int) bool { return r.requests[i].Placement != Derived })
	values := map[int][]netip.Prefix{}
	usable := func(i int) bool {
		if len(values[i]) == 0 {
			return false
		}
		sid := values[i][len(values[i])-1]
		return len(r.claimants[sid]) == 1 && r.available(&r.requests[i], sid, reuseNone)
	}
	for again := true; again; {
		again = false
		for _, i := range newcomers {
			if len(values[i]) == maxTries || usable(i) {
				continue
			}
			sid := r.requests[i].Pool.derive(r.requests[i].Owner, len(values[i]))
			if !slices.Contains(r.claimants[sid], i) {
				r.claimants[sid] = append(r.claimants[sid], i)
			}
			values[i], again = append(values[i], sid), true
		}
	}
	for _, i := range newcomers {
		if usable(i) {
			r.grant(i, values[i][len(values[i])-1])
		}
	}
	for _, i := range newcomers {
		r.noteContest(i, values[i][0])
	}
}

// noteContest lets a newcomer's first value rest, if it went to nobody because others derive it too.
func (r *round) noteContest(i int, first netip.Prefix) {
	request := &r.requests[i]
	if len(r.claimants[first]) > 1 && r.available(request, first, reuseContested) {
		r.grants[i].Contested = first
		if len(r.overlapping(first)) == 0 {
			r.put(record{SID: first, Owner: Owner{Kind: request.Owner.Kind}, Freed: r.now})
		}
	}
}

// grantAnyFree serves the rest. Those of one pool share a search, so that thousands cost one pass.
func (r *round) grantAnyFree() {
	type search struct {
		pool      *Pool
		placement Placement
	}
	searches := map[search]func() (netip.Prefix, reuse, bool){}
	for _, i := range r.waiting() {
		request := &r.requests[i]
		key := search{request.Pool, request.Placement}
		if searches[key] == nil {
			next, stop := iter.Pull2(candidates(request.Pool, request.Placement))
			defer stop()
			searches[key] = next
		}
		for r.grants[i].Err == nil && !r.grants[i].SID.IsValid() {
			sid, level, more := searches[key]()
			if !more {
				r.grants[i].Err = ErrExhausted
			} else if (level == reuseContested || r.claimants[sid] == nil) && r.available(request, sid, level) {
				r.grant(i, sid)
			}
		}
	}
}

// candidates yields a pool's values, the least likely to have had another owner first.
func candidates(p *Pool, placement Placement) iter.Seq2[netip.Prefix, reuse] {
	type pass struct {
		values iter.Seq[netip.Prefix]
		level  reuse
	}
	_, middle := p.derivedRange()
	lower, upper := p.downward(0, middle), p.downward(middle, p.size())
	passes := map[Placement][]pass{
		Lowest: {{p.upward, reuseNone}, {p.upward, reuseRested}},
		Agreed: {{p.upward, reuseRested}},
		Derived: {
			{lower, reuseNone}, {lower, reuseRested}, {upper, reuseRested},
			{lower, reuseContested}, {upper, reuseContested},
		},
	}[placement]
	return func(yield func(netip.Prefix, reuse) bool) {
		for _, pass := range passes {
			for sid := range pass.values {
				if !yield(sid, pass.level) {
					return
				}
			}
		}
	}
}
