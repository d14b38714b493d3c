package router

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/protocol"
	_ "segue/internal/routing/protocols" // those that the program ships with
	"segue/routing"
)

// runner is a protocol of this router, with the goroutine that steps it.
type runner struct {
	protocol.Protocol
	definition *protocol.Definition
	stopped    bool // under Router.mu

	halt context.CancelFunc
	done chan struct{}
}

func (r *Router) openProtocols() error {
	var sessions protocol.Sessions
	var maintenance protocol.Maintenance
	for _, definition := range protocol.Registered() {
		services := r.servicesFor(definition)
		services.Sessions, services.Maintenance = sessions, maintenance
		instance, err := definition.Open(services)
		if err != nil {
			return err
		}
		switch service := instance.(type) {
		case protocol.Sessions:
			sessions = service
		case protocol.Maintenance:
			maintenance = service
		}
		r.protocols = append(r.protocols, &runner{Protocol: instance, definition: definition})
	}
	return nil
}

func (r *Router) servicesFor(definition *protocol.Definition) protocol.Services {
	return protocol.Services{
		StateDir: r.options.Forwarder.StateDir, Log: r.log, SIDs: r.sids,
		InVRF:      func(vrf string, f func() error) error { return r.host.Do(vrf, f) },
		Withhold:   func(name string, addresses []netip.Addr) error { return r.host.Withhold(name, addresses) },
		WithTables: func(f func() error) error { return r.withSession(func(*session) error { return f() }) },
		Publish: func(e protocol.Event) {
			event := Event{Name: e.Name, Address: e.Address, Up: e.Up, Reason: e.Reason}
			event.Kind = EventKind(definition.Name)
			event.setDetail(e.Detail)
			r.events.send(event)
		},
	}
}

func (r *Router) startProtocols(s *session) {
	for _, p := range r.protocols {
		p.Start(s.client.Info().HasTables)
	}
	for _, p := range r.protocols {
		var ctx context.Context
		ctx, p.halt = context.WithCancel(context.Background())
		p.done = make(chan struct{})
		go r.stepProtocol(ctx, p)
	}
}

// stepProtocol gives the tables back between steps, so that a full table holds up no other write.
func (r *Router) stepProtocol(ctx context.Context, p *runner) {
	defer close(p.done)
	for ticks, due := time.Tick(tickInterval), p.Due(); ; {
		tick := false
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			tick = true
		case <-due:
		}
		_ = r.withSession(func(s *session) error {
			if s.configured {
				p.Step(protocolView{r, s}, tick)
			}
			return nil
		})
	}
}

func (r *Router) takeLeave() {
	_ = r.withSession(func(s *session) error {
		r.eachProtocol(s, func(p protocol.Protocol, view protocol.Router) {
			if leaver, leaves := p.(protocol.Leaver); leaves {
				leaver.Leave(view)
			}
		})
		return nil
	})
}

// stopProtocols begins with the recursive ones, whose last words need the others' routes.
func (r *Router) stopProtocols(forGood bool) {
	for _, p := range slices.Backward(r.protocols) {
		p.halt()
		<-p.done
		r.mu.Lock()
		p.Stop(forGood)
		p.stopped = true
		r.mu.Unlock()
	}
}

// configureProtocols begins with the recursive ones, so that the others see their services' SIDs.
func (r *Router) configureProtocols(s *session, change *model.Change) {
	s.configured = true
	for _, p := range slices.Backward(r.protocols) {
		if !p.stopped {
			p.Configure(protocolView{r, s}, change)
		}
	}
}

// eachProtocol runs under mu. It passes over tables that have no configuration yet.
func (r *Router) eachProtocol(s *session, call func(protocol.Protocol, protocol.Router)) {
	for _, p := range r.protocols {
		if s.configured && !p.stopped {
			call(p.Protocol, protocolView{r, s})
		}
	}
}

// Protocol returns the instance of a registered protocol, or nil.
func (r *Router) Protocol(name string) protocol.Protocol {
	for _, p := range r.protocols {
		if p.definition.Name == name {
			return p.Protocol
		}
	}
	return nil
}

// LinkState returns the network as the first IGP that runs knows it. If none does, the error is the first one's.
func (r *Router) LinkState() (*linkstate.Graph, error) {
	var first error
	for _, p := range r.protocols {
		if topology, isIGP := p.Protocol.(protocol.Topology); isIGP {
			graph, err := topology.LinkState()
			if err == nil {
				return graph, nil
			}
			first = cmp.Or(first, err)
		}
	}
	return new(linkstate.Graph), first
}

// Protection lists the destinations of all IGPs that keep repairs, in no order.
func (r *Router) Protection() (all []protection.Destination, err error) {
	err = r.withSession(func(*session) error {
		for _, p := range r.protocols {
			if igp, protects := p.Protocol.(protection.Protector); protects {
				all = append(all, igp.Protection()...)
			}
		}
		return nil
	})
	return all, err
}

// protocolView is the protocol.Router of a session.
type protocolView struct {
	r *Router
	s *session
}

func (v protocolView) Tables() *routing.Tables { return v.s.tables }

func (v protocolView) Forwarding() protocol.Forwarding {
	switch {
	case v.s.handedOver:
		return protocol.ForwardingOwn
	case v.s.client.Info().HasTables:
		return protocol.ForwardingEarlier
	}
	return protocol.ForwardingNone
}

func (v protocolView) Links(vrf string) (links []protocol.Link) {
	for name, i := range v.s.interfaces {
		if i.VRF == vrf && v.s.bondOf[name] == "" {
			link, _ := v.Link(name)
			links = append(links, link)
		}
	}
	return links
}

func (v protocolView) Link(name string) (protocol.Link, bool) {
	i, exists := v.s.interfaces[name]
	if !exists || v.s.bondOf[name] != "" {
		return protocol.Link{}, false
	}
	state := v.s.forHost(i, v.s.interfaces)
	twin, _ := v.r.host.Twin(name)
	return protocol.Link{
		Name: name, Up: state.Up, Loopback: state.Loopback, MTU: state.MTU, MAC: state.MAC,
		Addresses: i.Addresses, LinkLocal: twin.LinkLocal, Twin: twin.Index,
	}, true
}
