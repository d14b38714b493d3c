package forwarder

import (
	"context"
	"sync"
	"time"

	"segue/internal/machine/ethtool"
	"segue/internal/model"
	"segue/internal/shm/live"
)

// carrierInterval bounds how long packets go into a link that has lost its carrier. Linux's own
// news of that may be a second late, and the link monitor waits behind a device that starts.
const carrierInterval = 5 * time.Millisecond

// carrierProbe asks a device for its carrier, beside whatever else is done to it.
type carrierProbe interface{ LostCarrier() bool }

// noProbe leaves a TAP to the link monitor. Its driver would ask for it by its first name, in its first namespace.
type noProbe struct{}

func (noProbe) LostCarrier() bool { return false }

// carrierWatch keeps the carrier bit of some ports' liveness words. It never waits for forwarder.mu.
type carrierWatch struct {
	liveness *live.Liveness
	changed  func()
	// tellsOfProbes is for the one watch that passes on the failures that lcores find, as those cannot.
	tellsOfProbes bool

	mu     sync.Mutex
	probes [model.MaxPorts]carrierProbe // nil unless the link monitor takes the port for up
}

func (w *carrierWatch) run(ctx context.Context) {
	ticker := time.NewTicker(carrierInterval)
	defer ticker.Stop()
	for told := w.liveness.Changes.Load(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		w.mu.Lock()
		for number, probe := range w.probes {
			if probe != nil {
				w.check(number)
			}
		}
		w.mu.Unlock()
		if changes := w.liveness.Changes.Load(); changes != told && w.tellsOfProbes {
			told = changes
			w.changed()
		}
	}
}

func (w *carrierWatch) check(number int) {
	probe := w.probes[number]
	if w.liveness.Set(number, live.CauseCarrier, probe == nil || probe.LostCarrier()) {
		w.changed()
	}
}

// set takes nil for a port that is down. Once it returns, the old probe is not used again.
func (w *carrierWatch) set(number int, probe carrierProbe) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.probes[number] = probe
	w.check(number)
}

// forget is set that leaves the words as they are, for another forwarder.
func (w *carrierWatch) forget() {
	w.mu.Lock()
	defer w.mu.Unlock()
	clear(w.probes[:])
}

// carriers has two watches, as Linux answers under a lock that NICs must not wait for.
type carriers struct{ linux, devices carrierWatch }

func (f *forwarder) prepareCarriers() {
	for _, w := range []*carrierWatch{&f.carriers.linux, &f.carriers.devices} {
		w.liveness, w.changed = &f.live.Liveness, f.server.LinkChanged
	}
	f.carriers.devices.tellsOfProbes = true
}

// followCarrier is for a port whose linkState has changed, or that is about to lose its device.
// An upgrade is no failure, so it leaves the word alone.
func (f *forwarder) followCarrier(p *port, up bool) {
	if f.parked || p.restart != nil {
		return
	}
	watch, probe := &f.carriers.devices, carrierProbe(p.device)
	if p.name.kind.sharesInterface() {
		watch = &f.carriers.linux
	}
	switch {
	case !up:
		probe = nil
	case p.name.kind == tap:
		probe = noProbe{}
	case p.name.kind.sharesInterface():
		probe = ethtool.NewLink(p.linux.packet, p.linux.name)
	}
	watch.set(p.number, probe)
}
