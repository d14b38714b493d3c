package isis

import (
	"cmp"
	"maps"
	"slices"

	"segue/internal/routing/isis/pdu"
)

// urgency says which fragments an item may go into.
type urgency uint8

const (
	essential urgency = iota // any
	fleeting                 // the last ones, so that an unreachable prefix floods little else (RFC 9929 §2)
	bulk                     // all but the last ones, so that prefixes cannot crowd out an adjacency

	fragments, bulkFragments = 256, 240
)

// origin is the LSPs of the router, or of one of its pseudonodes. An item stays in its fragment for as long
// as it fits there, so that a change floods only that fragment.
type origin struct {
	level     *level
	node      pdu.NodeID
	items     map[pdu.ItemKey]*placement
	described []pdu.Item // those of the last call of describe
	homeless  map[pdu.ItemKey]*placement
	mayFit    bool // any of the homeless
	fragments []*fragment
}

type placement struct {
	pdu.Item
	urgency urgency
	in      *fragment // nil while it is homeless
}

func (l *level) origin(pseudonode uint8) *origin {
	if l.origins[pseudonode] == nil {
		l.origins[pseudonode] = &origin{
			level: l, node: l.router.id.Node(pseudonode),
			items: map[pdu.ItemKey]*placement{}, homeless: map[pdu.ItemKey]*placement{},
		}
	}
	return l.origins[pseudonode]
}

func (o *origin) fragment(number int) *fragment {
	for len(o.fragments) <= number {
		o.fragments = append(o.fragments, &fragment{
			id: o.node.LSP(uint8(len(o.fragments))), items: map[pdu.ItemKey]*placement{}, refreshAt: never,
		})
	}
	return o.fragments[number]
}

// room is that of a fragment, for the values of items. It allows for any key, so that a new one moves nothing.
func (o *origin) room() int {
	size := int(o.level.router.config.LSPMTU)
	return size - pdu.LSPHeaderSize - pdu.MaxAuthentication - pdu.JoinOverhead(size)
}

// replace takes the items that one thing had, and those that it has now.
func (o *origin) replace(old, next []pdu.Item, urgency urgency) {
	stays := map[pdu.ItemKey]bool{}
	for _, item := range next {
		stays[item.Key] = true
		o.put(item, urgency)
	}
	for _, item := range old {
		if p := o.items[item.Key]; p != nil && !stays[item.Key] {
			o.evict(p)
			delete(o.items, item.Key)
			delete(o.homeless, item.Key)
		}
	}
}

func (o *origin) describe(items []pdu.Item) {
	o.replace(o.described, items, essential)
	o.described = items
}

func (o *origin) put(item pdu.Item, urgency urgency) {
	p := o.items[item.Key]
	if p == nil {
		p = &placement{}
		o.items[item.Key] = p
	} else if p.Item == item {
		return
	}
	was := p.in
	o.evict(p)
	stays := was != nil && p.urgency == urgency && was.size+len(item.Value) <= o.room()
	if p.Item, p.urgency = item, urgency; stays {
		o.settle(p, was)
	} else {
		o.homeless[item.Key] = p
	}
}

func (o *origin) settle(p *placement, f *fragment) {
	p.in, f.items[p.Key], f.size, f.stale = f, p, f.size+len(p.Value), true
	delete(o.homeless, p.Key)
}

func (o *origin) evict(p *placement) {
	if f := p.in; f != nil {
		delete(f.items, p.Key)
		p.in, f.size, f.stale = nil, f.size-len(p.Value), true
	}
	o.mayFit, o.level.originateAt = true, 0
}

// place finds fragments for the homeless.
func (o *origin) place() {
	if !o.mayFit {
		return
	}
	for _, p := range sortedPlacements(o.homeless) {
		if p.Key.IsFirst() {
			o.makeRoomInFirst(len(p.Value))
			o.settle(p, o.fragment(0))
		}
	}
	room := o.room()
	for _, p := range sortedPlacements(o.homeless) {
		for n := range [...]int{essential: fragments, fleeting: fragments, bulk: bulkFragments}[p.urgency] {
			if p.urgency == fleeting {
				n = fragments - 1 - n
			}
			if f := o.fragment(n); f.size+len(p.Value) <= room {
				o.settle(p, f)
				break
			}
		}
	}
	o.mayFit = false
}

func sortedPlacements(set map[pdu.ItemKey]*placement) []*placement {
	return slices.SortedFunc(maps.Values(set), func(a, b *placement) int {
		return cmp.Or(cmp.Compare(a.urgency, b.urgency), a.Key.Compare(b.Key))
	})
}

func (o *origin) makeRoomInFirst(size int) {
	first := o.fragment(0)
	for _, p := range slices.Backward(sortedPlacements(first.items)) {
		if first.size+size > o.room() && !p.Key.IsFirst() {
			o.evict(p)
			o.homeless[p.Key] = p
		}
	}
}

// layOutAsBefore puts each item where the LSPs of the last run have it, so that no other router misses it for a
// moment (RFC 8706 §3.4.1.1).
func (l *level) layOutAsBefore() {
	for e := range l.own() {
		o := l.origin(e.id.Node().Pseudonode())
		f := o.fragment(int(e.id.Fragment()))
		for _, old := range e.Items() {
			if p := o.homeless[old.Key]; p != nil && f.size+len(p.Value) <= o.room() {
				o.settle(p, f)
			}
		}
		f.stale, f.forced, l.originateAt = true, true, 0
	}
}

// layOutAfresh follows a change of the fragments' size or lifetime.
func (l *level) layOutAfresh() {
	for _, o := range l.origins {
		for _, f := range o.fragments {
			for _, p := range slices.Backward(sortedPlacements(f.items)) {
				if f.size > o.room() {
					o.evict(p)
					o.homeless[p.Key] = p
				}
			}
		}
		o.mayFit = true
	}
	l.refreshAll()
}
