package bgp

import (
	"fmt"

	"segue/internal/formats/bgpwire"
)

// delivery is the bytes of one chunk for one peer: a run of the shared ones, or else some of its own.
type delivery struct {
	*feed
	chunk      *chunk
	offered    []slotSet // by the destination's place in the chunk
	start, end int
	own        []byte
}

// deliver announces what the peer takes of a chunk and lacks, and then withdraws what it has beside that.
func (f *feed) deliver(c *chunk) {
	out := delivery{feed: f, chunk: c, offered: make([]slotSet, len(c.ids))}
	for n := range c.bundles {
		if b := &c.bundles[n]; f.peer.wants(b.family, b.sample) == accepted {
			out.announce(b)
		}
	}
	out.flushRun()
	var withdrawn [bgpwire.FamilyCount][]bgpwire.NLRI
	t := f.group.table
	for index, id := range c.ids {
		f.pending.remove(id)
		for slot := range f.slots {
			f.changed[slot].remove(id)
			if out.offered[index]&(1<<slot) != 0 || !f.sent[slot].remove(id) {
				continue
			}
			d := t.byID[id]
			f.peer.families[d.family].sent--
			if withdrawn[d.family] = append(withdrawn[d.family], f.group.nlri(d, slot)); !f.hasSent(id) {
				d.told--
				t.retire(d)
			}
		}
	}
	for family, routes := range withdrawn {
		if routes != nil {
			out.own, _ = f.group.encoding.AppendUpdates(out.own, bgpwire.Family(family), nil, routes)
		}
	}
	if len(out.own) > 0 {
		f.peer.session.Queue(out.own)
	}
}

func (out *delivery) lacks(at place) bool {
	id := out.chunk.ids[at.index]
	return !out.sent[at.slot].has(id) || out.changed[at.slot].has(id)
}

func (out *delivery) announce(b *bundle) {
	lacking := 0
	for _, at := range b.places {
		if out.lacks(at) {
			lacking++
		}
	}
	var err error
	if lacking == len(b.places) {
		out.chunk.encode(&out.group, b)
		if err = b.err; err == nil && b.start != out.end {
			out.flushRun()
			out.start = b.start
		}
		if err == nil {
			out.end = b.end
		}
	} else if lacking > 0 {
		routes := make([]bgpwire.NLRI, 0, lacking)
		for n, at := range b.places {
			if out.lacks(at) {
				routes = append(routes, b.routes[n])
			}
		}
		out.own, err = out.group.encoding.AppendUpdates(out.own, b.family, &b.attributes, routes)
	}
	if err != nil {
		out.peer.families[b.family].unsent = err
		out.peer.complain(fmt.Sprintf("a route to %v cannot be sent: %v", b.routes[0].Prefix, err))
		return
	}
	for _, at := range b.places {
		out.noteSent(b.family, at)
	}
}

func (out *delivery) noteSent(family bgpwire.Family, at place) {
	id := out.chunk.ids[at.index]
	if out.offered[at.index] |= 1 << at.slot; out.sent[at.slot].has(id) {
		return
	}
	if !out.hasSent(id) {
		out.group.table.byID[id].told++
	}
	out.sent[at.slot].add(id)
	out.slots = max(out.slots, int(at.slot)+1)
	out.peer.families[family].sent++
}

func (out *delivery) flushRun() {
	if out.end > out.start {
		out.peer.session.Queue(out.chunk.bytes[out.start:out.end])
	}
	out.start = out.end
}
