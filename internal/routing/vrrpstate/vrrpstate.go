// Package vrrpstate is the controller's small part of VRRP, which the lcores run from the tables. It reports what
// they do, and tells them when the router is drained or stops. It may import routing and internal packages.
//
// All of it belongs to whoever has the tables. Its timer only asks for a Step.
package vrrpstate

import (
	"time"

	"segue/internal/formats/vrrp"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

// Name is that of the protocol, of its events and of its state.
const Name = "vrrp"

const (
	watchInterval = 100 * time.Millisecond
	// farewellWait is for the lcores to tell the Backups, who then take over without waiting for silence.
	farewellWait = 500 * time.Millisecond
)

// Definition makes it one of the router's protocols. It must be registered after maintenance.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: Name, Title: "VRRP", Open: open, Metrics: metrics}
}

type watcher struct {
	protocol.Services
	tables   *routing.Tables
	links    map[string]model.Interface // those with virtual routers
	reported map[key]report
	changes  uint32
	leaving  bool
	due      chan struct{}
	timer    *time.Timer
}

var _ protocol.Leaver = (*watcher)(nil)

type key struct {
	link string
	id   vrrp.ID
}

type report struct {
	transitions uint64
	priority    uint8
}

func open(services protocol.Services) (protocol.Protocol, error) {
	w := &watcher{Services: services, links: map[string]model.Interface{}, reported: map[key]report{}}
	w.due = make(chan struct{}, 1)
	w.timer = time.AfterFunc(watchInterval, func() {
		select {
		case w.due <- struct{}{}:
		default:
		}
	})
	return w, nil
}

func (*watcher) Start(bool)                  {}
func (*watcher) FollowLinks(protocol.Router) {}
func (w *watcher) Due() <-chan struct{}      { return w.due }

func (w *watcher) Configure(r protocol.Router, change *model.Change) {
	w.tables = r.Tables()
	for _, name := range change.Interfaces.Delete {
		w.setLink(model.Interface{Name: name})
	}
	for _, i := range change.Interfaces.Put {
		w.setLink(i)
	}
	w.timer.Reset(watchInterval)
}

func (w *watcher) setLink(i model.Interface) {
	kept := map[vrrp.ID]bool{}
	for _, v := range i.VRRP {
		kept[v.Key()] = true
	}
	for _, v := range w.links[i.Name].VRRP {
		if !kept[v.Key()] {
			delete(w.reported, key{i.Name, v.Key()})
		}
	}
	if delete(w.links, i.Name); len(i.VRRP) > 0 {
		w.links[i.Name] = i
	}
}

func (w *watcher) Follow(protocol.Router) {
	switch {
	case w.leaving:
	case w.Maintenance.Draining():
		w.tables.SetVirtualDuty(fib.Yield)
	default:
		w.tables.SetVirtualDuty(fib.Serve)
	}
}

func (w *watcher) Step(protocol.Router, bool) {
	if len(w.links) > 0 {
		w.timer.Reset(watchInterval)
	}
	changes := w.tables.VirtualChanges()
	if changes == w.changes {
		return
	}
	w.changes = changes
	w.each(func(i *model.Interface, config *model.VirtualRouter, state *live.VirtualRouter) {
		k, now := key{i.Name, config.Key()}, report{state.Transitions, state.Priority}
		if w.reported[k] == now {
			return
		}
		w.reported[k] = now
		view := w.view(i, config, state)
		w.Log.Info("virtual router changed", "router", view.Key, "state", view.State, "priority", view.Priority,
			"reason", view.Reason)
		w.Publish(protocol.Event{
			Name: view.Key, Address: view.Addresses[0], Up: state.State == live.Active, Reason: view.summary(),
			Detail: view,
		})
	})
}

func (w *watcher) each(visit func(*model.Interface, *model.VirtualRouter, *live.VirtualRouter)) {
	for _, i := range w.links {
		for n := range i.VRRP {
			state := w.tables.VirtualRouter(i.Name, i.VRRP[n].Key())
			visit(&i, &i.VRRP[n], &state)
		}
	}
}

func (w *watcher) Stop(bool) { w.timer.Stop() }

func (w *watcher) Leave(r protocol.Router) {
	if len(w.links) == 0 || r.Forwarding() != protocol.ForwardingOwn {
		return
	}
	w.leaving = true
	w.tables.SetVirtualDuty(fib.Resign)
	for deadline := time.Now().Add(farewellWait); time.Now().Before(deadline); {
		active := false
		w.each(func(_ *model.Interface, _ *model.VirtualRouter, state *live.VirtualRouter) {
			active = active || state.State == live.Active
		})
		if time.Sleep(time.Millisecond); !active { // the last frames are on their way to the ports
			return
		}
	}
}
