package forwarder

import (
	"time"

	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
)

// followPause is between two looks at what the lcores have done.
const followPause = 50 * time.Microsecond

// plan is all that one lcore is told. It never changes: the lcore takes up a new one between bursts.
type plan struct {
	tables        hugepages.Base // 0 at first
	inputs        []input
	shared        []input      // those of ports that spread in software
	collects      bool         // whether other lcores may hand it frames
	wakers        []dpdk.Queue // the inputs that end a sleep
	outputs       [model.MaxPorts]output
	relays        []*handoff // what other lcores want sent through this one's queues
	normal, jumbo *dpdk.Pool // jumbo is nil until a port needs it
	sleep         time.Duration
	pinned        bool
	parked        bool // it touches neither the ports nor the live region, which another forwarder may have
	stop          bool // and is parked
}

type input struct {
	port  int
	queue dpdk.Queue
}

// output has the lcore's own queue, or the way to an lcore that has one, or neither.
type output struct {
	queue   dpdk.Queue
	handoff *handoff
}

// publish makes the lcores follow f's present state, and returns once they all do. The caller holds f.mu.
func (f *forwarder) publish() {
	var spreading portSet
	for _, p := range f.ports {
		if p != nil && p.inService && p.spreadInSoftware {
			spreading |= 1 << p.number
		}
	}
	// A port's flows change lcores only once its earlier frames have left, and a closed port's are gone.
	if changed := spreading ^ f.spreading; changed != 0 && !f.parked {
		f.install(f.makePlans(true, changed))
		f.awaitRings()
	}
	f.spreading = spreading
	f.install(f.makePlans(spreading != 0, 0))
}

// portSet has a bit for each port's number.
type portSet uint64

const _ = portSet(1) << (model.MaxPorts - 1)

// makePlans leaves the paused ports' frames in their devices.
func (f *forwarder) makePlans(collects bool, paused portSet) []*plan {
	plans := make([]*plan, len(f.lcores))
	for i, l := range f.lcores {
		plans[i] = &plan{pinned: !f.unpinned, parked: f.parked || f.stopping, stop: f.stopping,
			sleep: longestSleep, collects: collects,
			normal: f.pools.nearest(dpdk.Normal, l.node), jumbo: f.pools.nearest(dpdk.Jumbo, l.node)}
		if f.tables != nil {
			plans[i].tables = f.tables.Base()
		}
	}
	for _, p := range f.ports {
		if p != nil && p.inService {
			p.addOutputs(plans)
			if paused&(1<<p.number) == 0 {
				p.addInputs(plans)
			}
		}
	}
	return plans
}

func (f *forwarder) install(plans []*plan) {
	for i, l := range f.lcores {
		l.next.Store(plans[i])
	}
	for i, l := range f.lcores {
		for l.following.Load() != plans[i] {
			time.Sleep(followPause)
		}
	}
}

// awaitRings returns once all frames that are now between lcores have been forwarded, and then sent.
func (f *forwarder) awaitRings() {
	var rings []*mbuf.Ring
	for _, l := range f.lcores {
		rings = append(rings, l.spread.Rings()...)
	}
	for _, l := range f.lcores {
		for _, handoff := range l.following.Load().relays {
			rings = append(rings, &handoff.Ring)
		}
	}
	for _, ring := range rings {
		for mark := ring.Mark(); !ring.Passed(mark); {
			time.Sleep(followPause)
		}
	}
}

// planOf deals the port's queues out to the lcores, from its first on.
func (p *port) planOf(plans []*plan, queue int) *plan { return plans[(p.firstLcore+queue)%len(plans)] }

func (p *port) addInputs(plans []*plan) {
	for queue := range p.rxQueues {
		plan, in := p.planOf(plans, queue), input{p.number, p.device.Queue(queue)}
		if p.spreadInSoftware {
			plan.shared = append(plan.shared, in)
		} else {
			plan.inputs = append(plan.inputs, in)
		}
		if p.device.Wakes() {
			plan.wakers = append(plan.wakers, in.queue)
		}
	}
}

func (p *port) addOutputs(plans []*plan) {
	for i := range plans {
		plan := p.planOf(plans, i)
		if !p.device.Wakes() || len(p.handoffs) > 0 || p.spreadInSoftware { // another lcore's frames wake nobody
			plan.sleep = min(plan.sleep, p.name.kind.sleep())
		}
		switch {
		case !p.up && p.name.kind.keepsUnsentFrames():
		case i < p.txQueues:
			plan.outputs[p.number].queue = p.device.Queue(i)
		default:
			handoff, owner := p.handoffs[i-p.txQueues], p.planOf(plans, i%p.txQueues)
			plan.outputs[p.number].handoff = handoff
			owner.relays = append(owner.relays, handoff)
		}
	}
}

// leastLoaded returns the lcore with the fewest receive queues, on the given node if one is there.
func (f *forwarder) leastLoaded(node int) (best int) {
	const otherNode = 1 << 20
	loads := make([]int, len(f.lcores))
	for _, p := range f.ports {
		for queue := 0; p != nil && p.device != nil && queue < p.rxQueues; queue++ {
			loads[(p.firstLcore+queue)%len(loads)]++
		}
	}
	for i, l := range f.lcores {
		if node >= 0 && l.node != node {
			loads[i] += otherNode
		}
		if loads[i] < loads[best] {
			best = i
		}
	}
	return best
}
