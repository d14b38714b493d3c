package ospfd

import (
	"maps"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protocol"
	"segue/routing"
	"segue/routing/ospf"
)

// followServices takes in what BFD, STAMP and maintenance have to say.
func (d *driver) followServices(r protocol.Router) {
	if d.services.Sessions == nil {
		return
	}
	if failures := d.services.Sessions.Failures(protocolName); len(failures) > 0 {
		_ = d.in.Read(func(core *ospf.Router) {
			for _, f := range failures {
				core.LosePeer(ospf.Peer{Interface: f.Interface, Address: f.Peer}, f.Reason, f.Independent)
			}
			d.in.tick()
		})
	}
	if d.draining() != d.drained || d.services.Sessions.DelayChanges() != d.delayChanges {
		d.stale = true
		d.sync(r)
	}
}

func (d *driver) draining() bool {
	return d.services.Maintenance != nil && d.services.Maintenance.Draining()
}

// wantSessions asks for those with the present neighbors. Until the protocol has converged, it may lack some.
func (d *driver) wantSessions() {
	if d.services.Sessions == nil {
		return
	}
	settings := map[string]*model.BFDSession{}
	for _, area := range d.section.Areas {
		for _, i := range area.Interfaces {
			settings[i.Name] = i.BFD
		}
	}
	wanted, complete := map[routing.ProbeKey]model.BFDSession{}, true
	_ = d.in.Read(func(core *ospf.Router) {
		for _, peer := range core.Peers() {
			if session := settings[peer.Interface]; session != nil {
				wanted[protocol.OnLink(peer.Interface, peer.Address)] = *session
			}
			if d.links[peer.Interface].MeasureDelay {
				wanted[protocol.DelayTo(peer.Interface, peer.Address)] = model.BFDSession{}
			}
		}
	})
	select {
	case <-d.in.convergence():
	default:
		complete = false
	}
	if !complete || !d.complete || !maps.Equal(wanted, d.wanted) {
		d.services.Sessions.Want(protocolName, wanted, complete)
	}
	d.wanted, d.complete = wanted, complete
}

// attributesOf returns what to advertise of each interface that has te.
func (d *driver) attributesOf() map[string]linkstate.Attributes {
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
