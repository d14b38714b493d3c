package igp

import (
	"maps"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// followServices takes in what BFD, STAMP and maintenance have to say.
func (d *Driver) followServices(r protocol.Router) {
	if d.services.Sessions == nil {
		return
	}
	if failures := d.services.Sessions.Failures(d.Name); len(failures) > 0 {
		d.Do(func() {
			for _, f := range failures {
				d.core.LoseNeighbor(linkstate.Peer{Interface: f.Interface, Address: f.Peer}, f.Reason, f.Independent)
			}
		})
	}
	if d.draining() != d.drained || d.services.Sessions.DelayChanges() != d.delayChanges {
		d.stale = true
		d.sync(r)
	}
}

func (d *Driver) draining() bool {
	return d.services.Maintenance != nil && d.services.Maintenance.Draining()
}

// wantSessions asks for those with the present neighbors. Until the protocol has converged, it may lack some.
func (d *Driver) wantSessions() {
	if d.services.Sessions == nil {
		return
	}
	wanted, complete := map[routing.ProbeKey]model.BFDSession{}, true
	_ = d.Read(func() {
		for _, peer := range d.core.Neighbors() {
			if session := d.section.Interfaces[peer.Interface]; session != nil {
				wanted[protocol.OnLink(peer.Interface, peer.Address)] = *session
			}
			if d.links[peer.Interface].MeasureDelay {
				wanted[protocol.DelayTo(peer.Interface, peer.Address)] = model.BFDSession{}
			}
		}
	})
	select {
	case <-d.Convergence():
	default:
		complete = false
	}
	if !complete || !d.complete || !maps.Equal(wanted, d.wanted) {
		d.services.Sessions.Want(d.Name, wanted, complete)
	}
	d.wanted, d.complete = wanted, complete
}

// attributesOf returns what to advertise of each interface that has te.
func (d *Driver) attributesOf() map[string]linkstate.Attributes {
	var measured map[string]uint32
	if d.services.Sessions != nil {
		measured, d.delayChanges = d.services.Sessions.Delays(), d.services.Sessions.DelayChanges()
	}
	all, bits := map[string]linkstate.Attributes{}, d.te.Bits()
	for name, te := range d.links {
		all[name] = linkstate.AttributesOf(&te, measured[name], bits)
	}
	return all
}
