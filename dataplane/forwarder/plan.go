package forwarder

import (
	"time"

	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/model"
)

// plan is all that one lcore is told. It never changes: the lcore takes up a new one between bursts.
type plan struct {
	tables        hugepages.Base // 0 at first
	inputs        []input
	wakers        []dpdk.Queue // the inputs that end a sleep
	outputs       [model.MaxPorts]output
	relays        []*handoff // what other lcores want sent through this one's queues
	normal, jumbo *dpdk.Pool // jumbo is nil until a port needs it
	sleep         time.Duration
	pinned        bool
	stop          bool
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
	plans := make([]*plan, len(f.lcores))
	for i, l := range f.lcores {
		plans[i] = &plan{pinned: !f.unpinned, stop: f.stopping, sleep: longestSleep,
			normal: f.pools.nearest(dpdk.Normal, l.node), jumbo: f.pools.nearest(dpdk.Jumbo, l.node)}
		if f.tables != nil {
			plans[i].tables = f.tables.Base()
		}
	}
	for _, p := range f.ports {
		if p != nil && p.inService {
			p.addTo(plans)
		}
	}
	for i, l := range f.lcores {
		l.next.Store(plans[i])
	}
	for i, l := range f.lcores {
		for l.following.Load() != plans[i] {
			time.Sleep(50 * time.Microsecond)
		}
	}
}

// addTo deals the port's queues out to the lcores, from its first on.
func (p *port) addTo(plans []*plan) {
	planOf := func(queue int) *plan { return plans[(p.firstLcore+queue)%len(plans)] }
	for queue := range p.rxQueues {
		planOf(queue).inputs = append(planOf(queue).inputs, input{p.number, p.device.Queue(queue)})
		if p.device.Wakes() {
			planOf(queue).wakers = append(planOf(queue).wakers, p.device.Queue(queue))
		}
	}
	for i := range plans {
		plan := planOf(i)
		if !p.device.Wakes() || len(p.handoffs) > 0 { // a handoff wakes nobody
			plan.sleep = min(plan.sleep, p.name.kind.sleep())
		}
		switch {
		case !p.up && p.name.kind.keepsUnsentFrames():
		case i < p.txQueues:
			plan.outputs[p.number].queue = p.device.Queue(i)
		default:
			handoff, owner := p.handoffs[i-p.txQueues], planOf(i%p.txQueues)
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
