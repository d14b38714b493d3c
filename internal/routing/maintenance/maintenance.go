// Package maintenance decides when the protocols are to ask other routers to go round this one, and watches
// the traffic leave. It may import routing and internal packages.
package maintenance

import (
	"path/filepath"
	"time"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/routing/statefile"
	"segue/routing"
)

// Name is that of the section, of its events and of its state.
const Name = "maintenance"

const (
	stateVersion = 1

	// The router is drained once it has forwarded less than quietRate packets a second for quietFor. Its counters
	// cannot be read at one instant, so one of its own packets may pass for a forwarded one.
	quietRate = 3
	quietFor  = 2 * time.Second
)

// Definition makes it one of the router's protocols. It must be registered before those that obey it.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: Name, Title: "Maintenance", Open: open, Metrics: metrics}
}

// Status says whether traffic has left.
type Status struct {
	State     string    `json:"state" enum:"in service,draining,drained"`
	Cause     string    `json:"cause,omitempty" enum:"drain,on_start"`
	Until     time.Time `json:"until,omitzero" doc:"When on_start ends."`
	Forwarded float64   `json:"forwarded_pps" doc:"In the last second, without the router's own."`
}

// savedState lets a restarted controller end on_start when the one before it would have.
type savedState struct {
	statefile.Header
	Started time.Time `json:"started"`
}

// drain belongs to whoever has the tables.
type drain struct {
	protocol.Services
	file    *statefile.File[savedState]
	section model.Maintenance
	status  Status

	tables    *routing.Tables
	forwarded int64
	countedAt time.Time
	busyAt    time.Time
}

const inService, draining, drained = "in service", "draining", "drained"

func open(services protocol.Services) (protocol.Protocol, error) {
	file, err := statefile.Open[savedState](filepath.Join(services.StateDir, Name+".json"), stateVersion, services.Log)
	return &drain{Services: services, file: file, status: Status{State: inService}}, err
}

func (d *drain) Start(adopted bool) {
	if !adopted {
		d.noteStart()
	}
}

func (d *drain) noteStart() {
	d.file.State.Started = time.Now()
	d.file.WriteSoon()
}

func (d *drain) Configure(r protocol.Router, change *model.Change) {
	if change.Maintenance != nil {
		d.section = *change.Maintenance
	}
	if r.Tables() != d.tables {
		if d.tables != nil { // the forwarder has died
			d.noteStart()
		}
		d.tables, d.countedAt = r.Tables(), time.Time{}
	}
	d.judge(time.Now())
}

func (d *drain) Step(_ protocol.Router, tick bool) {
	if !tick {
		return
	}
	now, forwarded := time.Now(), d.tables.Forwarded()
	if !d.countedAt.IsZero() {
		d.status.Forwarded = float64(max(forwarded-d.forwarded, 0)) / now.Sub(d.countedAt).Seconds()
	}
	if d.countedAt.IsZero() || d.status.Forwarded >= quietRate {
		d.busyAt = now
	}
	d.forwarded, d.countedAt = forwarded, now
	d.judge(now)
}

func (d *drain) judge(now time.Time) {
	next := Status{State: draining, Forwarded: d.status.Forwarded}
	switch until := d.file.State.Started.Add(time.Duration(d.section.OnStart) * time.Second); {
	case d.section.Drain:
		next.Cause = "drain"
	case d.section.OnStart > 0 && now.Before(until):
		next.Cause, next.Until = "on_start", until
	default:
		next.State = inService
	}
	if d.status.State == inService {
		d.busyAt = now
	}
	if next.State == draining && d.countedAt.Sub(d.busyAt) >= quietFor {
		next.State = drained
	}
	if next.State != d.status.State {
		d.Log.Info("maintenance changed", "state", next.State, "cause", next.Cause)
		d.Publish(protocol.Event{Name: next.State, Up: next.State == inService, Reason: next.Cause})
	}
	d.status = next
}

func (d *drain) Draining() bool { return d.status.State != inService }

func (*drain) FollowLinks(protocol.Router) {}
func (*drain) Follow(protocol.Router)      {}
func (*drain) Due() <-chan struct{}        { return nil }
func (d *drain) Stop(bool)                 { d.file.Wait() }

// StatusOf returns a router's.
func StatusOf(router protocol.Finder) (Status, error) { return router.Protocol(Name).(*drain).read() }

func (d *drain) read() (status Status, err error) {
	err = d.WithTables(func() error { status = d.status; return nil })
	return status, err
}

var (
	metrics        protocol.Metrics
	metricDraining = metrics.Gauge("maintenance_draining", "Whether other routers are asked to go round this one.")
	metricDrained  = metrics.Gauge("maintenance_drained", "Whether they are, and their traffic has left.")
)

func (d *drain) Collect(add protocol.Samples) {
	if status, err := d.read(); err == nil {
		protocol.Flag(add, metricDraining, status.State != inService)
		protocol.Flag(add, metricDrained, status.State == drained)
	}
}
