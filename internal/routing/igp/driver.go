package igp

import (
	"segue/internal/model"
	"segue/internal/routing/protection"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// Instance is an IGP's own part of a Driver. It is called with the tables.
type Instance interface {
	// TakeSection reports whether a change has the IGP's section. It returns nil for one that turns the IGP off.
	TakeSection(change *model.Change) (section *Section, changed bool)
	// Apply gives the section and the inputs to Shell.Update.
	Apply(inputs *Inputs, tables *routing.Tables) error
	// Flush returns once its state is on the disk.
	Flush()
}

// Driver is the protocol.Protocol of an IGP, but for Collect.
type Driver struct {
	*Shell
	instance Instance
	services protocol.Services

	section    *Section // nil while the IGP is off
	othersSIDs uint64   // their count of changes, at the last Apply
	stale      bool     // the instance lacks a change of the configuration or the links
	failing    bool

	te    model.TE
	links map[string]model.LinkTE // by interface
	// These are as the instance was last given them.
	drained      bool
	delayChanges uint64
	// These are as the sessions were last asked for.
	wanted   map[routing.ProbeKey]model.BFDSession
	complete bool
}

var (
	_ protocol.Restarter   = (*Driver)(nil)
	_ protocol.Topology    = (*Driver)(nil)
	_ protection.Protector = (*Driver)(nil)
)

// NewDriver takes an instance and its shell.
func NewDriver(shell *Shell, instance Instance, services protocol.Services) *Driver {
	return &Driver{Shell: shell, instance: instance, services: services, links: map[string]model.LinkTE{}}
}

// Start has nothing to do, as a restart begins when the configuration has a section.
func (*Driver) Start(bool) {}

func (d *Driver) Configure(r protocol.Router, change *model.Change) {
	if section, changed := d.instance.TakeSection(change); changed {
		d.section, d.stale = section, true
	}
	if change.TE != nil {
		d.te = *change.TE
	}
	for _, name := range change.Interfaces.Delete {
		delete(d.links, name)
	}
	for _, i := range change.Interfaces.Put {
		if delete(d.links, i.Name); i.TE != nil {
			d.links[i.Name] = *i.TE
		}
	}
	concerned := change.TE != nil || change.SRv6 != nil || change.Limits != nil || change.Interfaces.Touched() ||
		change.Locators.Touched() || change.SIDs.Touched() || r.Tables().SIDChangesBeside(d.Name) != d.othersSIDs
	d.stale = d.stale || concerned && d.section != nil
	d.sync(r)
}

func (d *Driver) FollowLinks(r protocol.Router) {
	d.stale = d.stale || d.section != nil
	d.sync(r)
}

func (d *Driver) Follow(r protocol.Router) {
	d.followServices(r)
	d.redistribute()
}

func (d *Driver) Step(r protocol.Router, _ bool) { d.sync(r) }

// sync logs a fault once for as long as it lasts.
func (d *Driver) sync(r protocol.Router) {
	var err error
	if d.stale {
		by := r.Forwarding()
		d.drained = d.draining()
		err = d.instance.Apply(&Inputs{
			Links: r.Links(model.DefaultVRF), TE: d.te, Attributes: d.attributesOf(), Drain: d.drained,
			Adopted: by == protocol.ForwardingEarlier, Blind: by == protocol.ForwardingNone,
		}, r.Tables())
		d.stale, d.othersSIDs = err != nil, r.Tables().SIDChangesBeside(d.Name)
	}
	if failed := d.Sync(r.Tables()); err == nil {
		err = failed
	}
	if err != nil && !d.failing {
		d.log.Error(d.Title+" and the tables disagree; trying again each second", "error", err)
	}
	d.failing = err != nil
	d.wantSessions()
}

func (d *Driver) Stop(forGood bool) {
	if forGood {
		d.Shell.Stop()
	} else {
		d.Leave()
	}
	d.instance.Flush()
}

func (d *Driver) Converged() <-chan struct{} { return d.Convergence() }

func (d *Driver) Inherit(r protocol.Router, left protocol.Inheritance) {
	d.Shell.Inherit(left.SIDs[d.Name], left.Paths)
	d.sync(r)
}

func (d *Driver) Proceed(r protocol.Router) { d.Inherit(r, protocol.Inheritance{}) }

func (d *Driver) Protection() []protection.Destination {
	all := d.writer.Destinations()
	for i := range all {
		all[i].Protocol = d.Name
	}
	return all
}

// RepairMetrics are those that each IGP has of its repairs.
type RepairMetrics struct{ protected, unprotected, took *protocol.Metric }

// NewRepairMetrics adds them to an IGP's.
func NewRepairMetrics(all *protocol.Metrics, name string) RepairMetrics {
	return RepairMetrics{
		all.Gauge(name+"_protected_routes", "With ti_lfa, routes that have a repair or several next hops."),
		all.Gauge(name+"_unprotected_routes", "With ti_lfa, routes that have neither."),
		all.Gauge(name+"_repair_calculation_seconds", "How long the last repairs took to compute."),
	}
}

// CollectRepairs is called without the tables.
func (d *Driver) CollectRepairs(out protocol.Samples, m RepairMetrics) {
	var protected, unprotected int
	var took float64
	_ = d.services.WithTables(func() error { protected, unprotected, took = d.writer.Counts(); return nil })
	protocol.Count(out, m.protected, protected)
	protocol.Count(out, m.unprotected, unprotected)
	out(m.took, took)
}
