package forwarder

import (
	"cmp"
	"time"

	"segue/dataplane/control"
)

// These steps are a successor's as it takes over, and its predecessor's if that fails.

const linkWaitPause = 2 * time.Millisecond

// restart is a port whose device is started again for an upgrade. Nobody hears of its link meanwhile.
type restart struct {
	wasUp bool
	tap   *keptTAP
	gap   time.Duration // once it is over
}

// linkPatience is how long a restarted device's link may take before it counts as down.
func (k kind) linkPatience() time.Duration {
	if k == memif {
		return 3 * time.Second // a Segue at the other end tries each second
	}
	return 10 * time.Second // 10GBASE-T negotiates for several
}

// wake ends the time in which another forwarder had the live region and the twins.
func (f *forwarder) wake() {
	f.parked = false
	f.publish()
	f.startPump()
	f.eachPort(func(p *port) { f.followCarrier(p, p.up) })
}

// restartPorts puts each device to use as soon as it has started. It returns the first failure.
func (f *forwarder) restartPorts(began time.Time) (failure error) {
	f.eachPort(func(p *port) {
		if p.restart == nil {
			return
		}
		err := f.attach(p)
		p.restart.tap.close()
		p.restart.tap = nil
		if err != nil {
			f.setProblem(p, err)
			failure = cmp.Or(failure, about(p.spec.Device, err))
		}
		f.publish()
		if p.up || !p.restart.wasUp || err != nil {
			p.restart.gap = time.Since(began)
		}
	})
	return failure
}

// awaitLinks returns once each restarted port has its link again, or has had its time. The caller does not hold f.mu.
func (f *forwarder) awaitLinks(began time.Time) (ports []control.PortSwitch) {
	for started, waiting := time.Now(), true; waiting; time.Sleep(linkWaitPause) {
		waiting = false
		f.mu.Lock()
		f.eachPort(func(p *port) {
			state := p.restart
			if state == nil {
				return
			}
			if f.followLink(p); state.gap == 0 && !p.up && time.Since(started) < p.name.kind.linkPatience() {
				waiting = true
				return
			}
			p.restart = nil
			f.followCarrier(p, p.up)
			ports = append(ports, control.PortSwitch{Device: p.spec.Device, Restarted: true,
				Gap: cmp.Or(state.gap, time.Since(began)), LinkLost: state.wasUp && !p.up})
		})
		f.mu.Unlock()
	}
	return ports
}
