package bgp

import (
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
)

// A peer's Adj-RIB-Out is two bits for each route: that it was sent, and that it has changed since. UPDATEs are made
// only while the connection has room. So a slow peer costs no more than those bits, and gets only the latest.

const (
	// sharedStepSize bounds the prefixes of one Step for all peers together, though most of those are only copied.
	sharedStepSize = 100 * stepSize
	smallestChunk  = 64
)

// feed sends one table to one session.
type feed struct {
	peer  *peer
	group group
	queue *[]*feed // of those that have work

	pending       bitset
	sent, changed [mostPathsSent]bitset // by slot
	slots         int                   // that have ever been sent
	cursor        uint32                // the first ID that the running lap has not seen

	doubtful bool // each destination must be looked at, though only a change of the verdict is sent
	owesEnd  bool // End-of-RIB, after a whole lap
	queued   bool
	closed   bool // it only gives its destinations up
}

func (in *Instance) openFeed(p *peer, t *table) {
	f := &feed{peer: p, group: in.groupOf(p, t), queue: &in.feeding, owesEnd: true}
	if f.group.families != (bgpwire.Families{}) {
		p.feeds, t.feeds = append(p.feeds, f), append(t.feeds, f)
		f.review()
	}
}

func (f *feed) close() {
	t := f.group.table
	t.feeds = slices.DeleteFunc(t.feeds, func(other *feed) bool { return other == f })
	f.closed, f.pending, f.cursor = true, nil, 0
	for _, sent := range f.sent[:f.slots] {
		f.pending.addAll(sent)
	}
	f.schedule()
}

func (p *peer) feedOf(family bgpwire.Family) *feed {
	for _, f := range p.feeds {
		if slices.Contains(f.group.table.families, family) {
			return f
		}
	}
	return nil
}

func (f *feed) schedule() {
	if !f.queued {
		f.queued, *f.queue = true, append(*f.queue, f)
	}
}

func (f *feed) mark(d *destination, slots slotSet) {
	if slots == 0 {
		return
	}
	for slot := range f.slots {
		if slots&(1<<slot) != 0 && f.sent[slot].has(d.id) {
			f.changed[slot].add(d.id)
		}
	}
	f.pending.add(d.id)
	f.schedule()
}

// review is for a change of what the peer wants.
func (f *feed) review() {
	f.doubtful = true
	f.schedule()
}

// resend has a family's routes sent again.
func (f *feed) resend(family bgpwire.Family) {
	for slot := range f.slots {
		f.changed[slot].addAll(f.group.table.offered[family])
	}
	f.review()
}

// regroup follows a change of the configuration.
func (in *Instance) regroup(p *peer) {
	for _, f := range p.feeds {
		if now := in.groupOf(p, f.group.table); now != f.group {
			f.group = now
			for _, family := range now.table.families {
				f.resend(family)
			}
		}
	}
}

// next returns the pending destinations after the cursor, or else from the start.
func (f *feed) next(ids []uint32, most int) []uint32 {
	if f.doubtful {
		for _, family := range f.group.table.families {
			f.pending.addAll(f.group.table.offered[family])
		}
		if f.doubtful = false; f.owesEnd {
			f.cursor = 0
		}
	}
	return f.pending.appendFrom(ids[:0], f.cursor, most)
}

// send gives each feed that has work and room a chunk, until so many destinations have been worked out.
func (in *Instance) send(budget int, now time.Time) {
	feeds, chunks := in.feeding, map[group]*chunk{}
	size := min(max(sharedStepSize/max(len(feeds), 1), smallestChunk), stepSize)
	var ids []uint32
	var skipped []*feed
	in.feeding = nil
	for _, f := range feeds {
		if f.queued = false; f.closed {
			f.giveUp(f.pending.appendFrom(ids[:0], f.cursor, size))
			continue
		} else if in.holdsBack(f) || !f.peer.session.HasRoom() {
			continue
		}
		c := chunks[f.group]
		if c != nil || budget > 0 {
			ids = f.next(ids, size)
		}
		if c == nil || !slices.Equal(ids, c.ids) {
			if budget <= 0 {
				f.queued, skipped = true, append(skipped, f)
				continue
			}
			c = in.buildChunk(&f.group, slices.Clone(ids))
			chunks[f.group], budget = c, budget-len(ids)-1
		}
		f.deliver(c)
		in.advance(f, ids, len(ids) < size, now)
	}
	in.feeding = append(skipped, in.feeding...)
}

// advance moves the cursor behind what was sent.
func (in *Instance) advance(f *feed, ids []uint32, lapEnds bool, now time.Time) {
	if !lapEnds {
		f.cursor = ids[len(ids)-1] + 1
		f.schedule()
		return
	}
	if f.cursor != 0 {
		f.cursor = 0
		f.schedule()
	}
	if !f.owesEnd || in.holdsEnd(f, now) {
		return
	}
	f.owesEnd = false
	for _, family := range f.group.table.families {
		if f.group.families[family] {
			f.peer.session.Queue(bgpwire.AppendEndOfRIB(nil, family))
		}
	}
}

func (f *feed) hasSent(id uint32) bool {
	return slices.ContainsFunc(f.sent[:f.slots], func(sent bitset) bool { return sent.has(id) })
}

func (f *feed) giveUp(ids []uint32) {
	t := f.group.table
	for _, id := range ids {
		t.byID[id].told--
		t.retire(t.byID[id])
		f.cursor = id + 1
	}
	if len(ids) > 0 {
		f.schedule()
	}
}
