//go:build interop

package interop

import "slices"

// path is a SID list, and what the RFCs say a packet on it looks like at each crossing between the routers.
type path struct {
	segments   []string
	containers []string // the segments compressed, as Segue must do by itself; nil if they are sent as written
	hops       []hop
	sids       []string // all that the packet passes, where those are not just the segments
}

func (p path) entries() []string {
	if p.containers != nil {
		return p.containers
	}
	return p.segments
}

func (p path) passes() []string { return slices.Concat(p.segments, p.sids) }

// hop is one crossing.
type hop struct {
	link        string
	from        side
	destination string
	left        int    // Segments Left, or popped
	outer       string // the one segment of a further header around it
}

const popped = -1

// transit builds the path from the head to a service at the tail. The behavior under test is the tail's. What it
// makes goes back to the head, which sends it to the tail again: so it is seen on a link, and both routers must accept it.
type transit func(head, tail side, service function) path

func direct(head, tail side, service function) path {
	return path{segments: []string{tail.sid(service)}, hops: []hop{{link: core, from: head, destination: tail.sid(service)}}}
}

// byEndpoint passes a SID that moves on to the next segment, and sends the packet over a link.
func byEndpoint(f function, link string) transit {
	return func(head, tail side, service function) path {
		return path{
			segments: []string{tail.sid(f), head.sid(turn), tail.sid(service)},
			hops: []hop{
				{link: core, from: head, destination: tail.sid(f), left: 2},
				{link: link, from: tail, destination: head.sid(turn), left: 1},
				{link: core, from: head, destination: tail.sid(service)},
			},
		}
	}
}

// byPSP ends in a container, so that the packet crosses a link after its penultimate segment.
func byPSP(head, tail side, service function) path {
	last := container(head.csids(uN), tail.csids(service))
	return path{
		segments: []string{tail.sid(endPSP), last},
		sids:     []string{head.sid(uN), tail.sid(service)},
		hops: []hop{
			{link: core, from: head, destination: tail.sid(endPSP), left: 1},
			{link: core, from: tail, destination: last, left: popped},
			{link: core, from: head, destination: tail.sid(service), left: popped},
		},
	}
}

// byMicroSID passes a SID that shifts its container, and sends the packet over a link.
func byMicroSID(f function, link string) transit {
	return func(head, tail side, service function) path {
		first := container(tail.csids(f), head.csids(uN), tail.csids(service))
		return path{
			segments:   []string{tail.sid(f), head.sid(uN), tail.sid(service)},
			containers: []string{first},
			hops: []hop{
				{link: core, from: head, destination: first},
				{link: link, from: tail, destination: container(head.csids(uN), tail.csids(service))},
				{link: core, from: head, destination: tail.sid(service)},
			},
		}
	}
}

// byTwoContainers has the tail's uN load the next container. Segue's then pops the SRH; Linux has no PSP with NEXT-CSID.
func byTwoContainers(head, tail side, service function) path {
	h, t := head.csids(uN), tail.csids(uN)
	first, second := container(t, h, t, h, t), container(head.csids(uA), tail.csids(service))
	left := map[side]int{segue: popped, linux: 0}[tail]
	return path{
		segments:   []string{tail.sid(uN), head.sid(uN), tail.sid(uN), head.sid(uN), tail.sid(uN), head.sid(uA), tail.sid(service)},
		containers: []string{first, second},
		hops: []hop{
			{link: core, from: head, destination: first, left: 1},
			{link: core, from: tail, destination: container(h, t, h, t), left: 1},
			{link: core, from: head, destination: container(t, h, t), left: 1},
			{link: core, from: tail, destination: container(h, t), left: 1},
			{link: core, from: head, destination: container(t), left: 1},
			{link: core, from: tail, destination: second, left: left},
			{link: bypass, from: head, destination: tail.sid(service), left: left},
		},
	}
}

func byBinding(head, tail side, service function) path {
	return path{
		segments: []string{tail.sid(endB6), tail.sid(service)},
		sids:     []string{head.sid(unwrap)},
		hops: []hop{
			{link: core, from: head, destination: tail.sid(endB6), left: 1},
			{link: core, from: tail, destination: tail.sid(service), outer: head.sid(unwrap)},
			{link: core, from: head, destination: tail.sid(service)},
		},
	}
}
