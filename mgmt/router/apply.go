package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"segue/dataplane/control"
	"segue/internal/model"
	"segue/routing"
	"segue/routing/host"
)

// Apply makes a change to ports, host stack and tables, whole or not at all. All that
// can fail comes first, and breaks nothing; then the tables switch; then the old goes.
// It refuses a new port whose device is missing, but not before Start: that port is down until its device comes.
func (r *Router) Apply(ctx context.Context, change *model.Change) error {
	return r.write(ctx, change, refuseAll)
}

// Restore is Apply for a return to an earlier configuration, which no device stands in the way of.
func (r *Router) Restore(ctx context.Context, change *model.Change) error {
	return r.write(ctx, change, acceptAll)
}

func (r *Router) write(ctx context.Context, change *model.Change, lenient leniency) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return downIfClosed(r.withSession(func(s *session) error {
		if !r.started {
			return r.apply(s, change, max(lenient, acceptMissing))
		}
		if err := r.endHold(s, "the configuration changes"); err != nil {
			return err
		}
		return r.apply(s, change, lenient)
	}))
}

func downIfClosed(err error) error {
	if errors.Is(err, control.ErrClosed) {
		return ErrDown
	}
	return err
}

func (r *Router) apply(s *session, change *model.Change, lenient leniency) (err error) {
	var undo undoList
	defer func() {
		if err != nil {
			undo.run()
		}
	}()
	unreserve, err := s.tables.Reserve(change)
	if err != nil {
		return err
	}
	undo.add(unreserve)

	interfaces, ports := s.interfaces, map[string]routing.Port(nil)
	if delta := change.Interfaces; delta.Touched() {
		interfaces = changed(interfaces, delta)
		if ports, err = r.providePorts(s, interfaces, lenient, &undo); err != nil {
			return err
		}
	}
	linux, err := r.host.Prepare(s.hostChange(change, interfaces))
	if err != nil {
		return err
	}
	undo.add(linux.Abort)
	if err := s.ledger.Prepare(change); err != nil {
		return err
	}
	if err := s.tables.Apply(change, ports); err != nil {
		return err
	}
	s.ledger.Configured(change)

	r.warn("the host stack did not take all of a change", linux.Commit())
	if ports != nil {
		before := s.interfaces
		s.setInterfaces(interfaces)
		r.reportShut(s, before, change.Interfaces.Put)
		r.closeUnusedPorts(s)
		r.setCarriers(s)
		r.reportProblems(s)
	}
	r.configureProtocols(s, change)
	r.learnNeighbors(s)
	s.tables.Reclaim()
	return nil
}

func changed(interfaces map[string]model.Interface, delta model.Delta[string, model.Interface]) map[string]model.Interface {
	interfaces = maps.Clone(interfaces)
	for _, name := range delta.Delete {
		delete(interfaces, name)
	}
	for _, i := range delta.Put {
		interfaces[i.Name] = i
	}
	return interfaces
}

func (r *Router) providePorts(
	s *session, interfaces map[string]model.Interface, lenient leniency, undo *undoList,
) (map[string]routing.Port, error) {
	specs, ports := portSpecs(interfaces), map[string]routing.Port{}
	for _, name := range slices.Sorted(maps.Keys(specs)) {
		if err := r.providePort(s, specs[name], lenient, undo); err != nil {
			return nil, fmt.Errorf("interface %q: %w", name, err)
		}
		ports[name] = s.ports[specs[name].Device].forTables()
	}
	return ports, nil
}

func (s *session) setInterfaces(interfaces map[string]model.Interface) {
	s.interfaces, s.bondOf = interfaces, bondsOf(interfaces)
	for _, p := range s.ports {
		p.user = ""
	}
	for name, i := range interfaces {
		if i.IsPort() {
			s.ports[i.Device].user = name
		}
	}
}

// hostChange returns what a change means for Linux. Interfaces are those after the change.
func (s *session) hostChange(change *model.Change, interfaces map[string]model.Interface) host.Change {
	linux := host.Change{Neighbors: change.Neighbors}
	if change.SRv6 != nil {
		linux.Source = &change.SRv6.Source
	}
	for _, v := range append([]model.VRF{{Name: model.DefaultVRF}}, change.VRFs.Put...) {
		linux.VRFs.Put = append(linux.VRFs.Put, host.VRF{Name: v.Name, Slot: s.tables.VRFSlot(v.Name)})
	}
	linux.VRFs.Delete = slices.DeleteFunc(slices.Clone(change.VRFs.Delete),
		func(name string) bool { return name == model.DefaultVRF })
	linux.Interfaces.Delete = slices.Clone(change.Interfaces.Delete)
	if !change.Interfaces.Touched() {
		return linux
	}
	put := map[string]bool{}
	for _, i := range change.Interfaces.Put {
		put[i.Name] = true
	}
	bondOf := bondsOf(interfaces)
	for member, bond := range bondOf { // a bond may have a member's MAC
		put[bond] = put[bond] || put[member]
	}
	for name, i := range interfaces {
		switch {
		case !put[name] && !put[i.Parent] && bondOf[name] == s.bondOf[name]:
		case i.Routed() && bondOf[name] == "":
			linux.Interfaces.Put = append(linux.Interfaces.Put, s.forHost(i, interfaces))
		default:
			linux.Interfaces.Delete = append(linux.Interfaces.Delete, name)
		}
	}
	return linux
}

// unknownMAC is on the twin of a port that has never had its device. Linux refuses a MAC of zeros.
var unknownMAC = model.MAC{0x02}

func (s *session) forHost(i model.Interface, interfaces map[string]model.Interface) host.Interface {
	twin := host.Interface{Name: i.Name, VRF: i.VRF, Slot: s.tables.InterfaceSlot(i.Name), Addresses: i.Addresses,
		Up: i.Enabled}
	if twin.Loopback = i.Device == model.LoopbackDevice; twin.Loopback {
		return twin
	}
	twin.External, twin.NeighborLimit = i.External, int(i.NeighborLimit)
	for n := range i.VRRP {
		twin.Virtual = append(twin.Virtual, i.VRRP[n].AllAddresses()...)
	}
	carrier := interfaces[cmp.Or(i.Parent, i.Name)]
	mac, up := s.carrierOf(carrier, interfaces)
	twin.MAC, twin.MTU = cmp.Or(mac, unknownMAC), int(cmp.Or(i.MTU, carrier.MTU))
	// Until the lcores have tables, they would drop what Linux sends when a link comes up.
	twin.Up = twin.Up && carrier.Enabled && up && (s.handedOver || s.keptTwins || s.client.Info().HasTables)
	return twin
}

// warn logs a fault that has no caller to go to. The forwarder's death is reported elsewhere.
func (r *Router) warn(message string, err error) {
	if err != nil && !errors.Is(err, control.ErrClosed) && !errors.Is(err, ErrDown) {
		r.log.Warn(message, "error", err)
	}
}
