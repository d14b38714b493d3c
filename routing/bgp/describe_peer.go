package bgp

import "segue/internal/formats/bgpwire"

// intakeOnTrial takes nil.
func (in *Instance) intakeOnTrial(p *peer, trial *Trial) (*intake, error) {
	if trial == nil {
		return nil, nil
	} else if trial.intake != nil {
		return trial.intake, nil
	}
	for _, config := range trial.Section.ResolvedPeers() {
		if (peerKey{config.VRF, config.Zoned()}) == p.key {
			var named filters
			named.configure(&trial.Section)
			trial.intake = new(in.intakeOf(&trial.Section, &named, &config))
			return trial.intake, nil
		}
	}
	return nil, ErrNoPeer
}

// describeFrom returns a peer's routes to a destination.
func (in *Instance) describeFrom(p *peer, d *destination, view View, trial *intake) (states []RouteState) {
	for _, r := range d.routes {
		if r.peer != p || r.family != d.family || r.dead() || view == ViewAccepted && r.refusal != accepted {
			continue
		}
		state := in.describe(nil, d, r)
		if trial != nil {
			state = in.try(trial, d, r)
		} else if view == ViewReceived && r.before != nil {
			problem := state.Problem
			state = in.describe(nil, d, r.received())
			state.Problem = problem
		}
		state.VRF, state.Best = p.key.VRF, trial == nil && d.best != nil && samePath(d.best, r)
		states = append(states, state)
	}
	return states
}

// try describes what another intake would make of a route.
func (in *Instance) try(t *intake, d *destination, r *route) RouteState {
	sent, a := r.received(), r.received().Attributes
	now, prepared := outcome{verdict: in.check(t, sent)}, t.prepare(sent)
	if now.refusal == accepted {
		now = in.judge(t, d.family, d.prefix(), &prepared)
	}
	if now.refusal == accepted {
		a = new(t.finish(sent, *now.attributes))
	}
	state := in.describeAttributes(d, a, r.label)
	state.setSource(r)
	switch state.Problem = now.explain(t.filter, state.Prefix); {
	case now.refusal != accepted && r.refusal == accepted:
		state.Change = "denied"
	case now.refusal != accepted:
	case r.refusal != accepted:
		state.Change = "accepted"
	case *a != *r.Attributes:
		state.Change = "changed"
	}
	return state
}

// describeTo works out again what a peer is sent for a destination, or why it is not.
func (in *Instance) describeTo(p *peer, d *destination, view View) (states []RouteState) {
	if !p.negotiated(d.family) {
		return nil
	}
	f := p.feedOf(d.family)
	for slot, r := range f.group.table.routesFor(&f.group, d, new([1]*route)) {
		if r == nil || f.sent[slot].has(d.id) != (view == ViewSent) {
			continue
		}
		a, problem := in.outgoingTo(f, d, r)
		state := in.describeAttributes(d, &a, r.label)
		state.setSource(r)
		state.VRF, state.PathID, state.Problem = p.key.VRF, f.group.nlri(d, slot).PathID, problem
		if !d.family.IsVPN() {
			state.RD, state.Label = "", 0
		}
		if problem == "" && (view == ViewWithheld || f.changed[slot].has(d.id)) {
			state.Problem = "it waits to be sent"
		}
		states = append(states, state)
	}
	return states
}

func (in *Instance) outgoingTo(f *feed, d *destination, r *route) (a bgpwire.Attributes, problem string) {
	s, decided := in.consider(&f.group, d, r)
	if own := f.peer.wants(d.family, r); own == withheldSource || decided.refusal == accepted {
		decided = verdict{refusal: own}
	}
	if decided.refusal != accepted {
		return *r.Attributes, decided.explain(f.group.filter, d.prefix())
	}
	a = in.outgoing(&f.group, &s)
	if err := f.group.encoding.Check(d.family, &a); err != nil {
		return a, err.Error()
	}
	return a, ""
}
