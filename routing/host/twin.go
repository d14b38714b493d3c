package host

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/machine/namespace"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Interface is a routed interface, with all that it inherits filled in.
type Interface struct {
	Name, VRF string
	Loopback  bool     // it has no twin, and only Addresses and Up count
	Slot      fib.Slot // under which the forwarder carries its twin
	MAC       model.MAC
	MTU       int
	Addresses []netip.Prefix
	Virtual   []netip.Addr // the addresses of its virtual routers
	Up        bool

	External      bool // it is not of the core, even in the default VRF
	NeighborLimit int  // 0: what the others leave
}

// attachment is an interface in its VRF's namespace.
type attachment struct {
	Interface
	vrf       *vrf
	twin      *device // nil for a loopback
	neighbors map[netip.Addr]Neighbor
	requests  map[netip.Addr]time.Time // resolutions that lcores asked for, and when
	// account counts its neighbors, its requests, and nextHopEntries: the silent next hops that are being asked for.
	account        account
	nextHopEntries [families]int
}

func (i *Interface) linkLocal() netip.Prefix { return model.LinkLocalOf(i.Addresses, i.MAC) }

func (i *Interface) twinAddresses() []netip.Prefix {
	return slices.Concat([]netip.Prefix{i.linkLocal()}, i.Addresses, i.virtualGroups())
}

// fits reports whether the attachment can become spec in place.
func (a *attachment) fits(spec Interface) bool {
	return a.VRF == spec.VRF && a.Loopback == spec.Loopback && a.Slot == spec.Slot
}

func twinName(slot fib.Slot) string { return fmt.Sprintf("sg%d", slot-fib.FirstInterface) }

// newAttachment makes or adopts an interface's twin. After an error too, the twin must be abandoned.
func (s *Stack) newAttachment(v *vrf, spec Interface) (*attachment, error) {
	a := &attachment{Interface: spec, vrf: v, neighbors: map[netip.Addr]Neighbor{}, requests: map[netip.Addr]time.Time{}}
	if spec.Loopback {
		return a, nil
	}
	return a, v.do(func() (err error) {
		if a.twin, err = s.claimDevice(v, twinName(spec.Slot), spec.Slot); err != nil {
			return err
		}
		// On a device that is up, even the same alias makes Linux go through all of the namespace's routes.
		if a.twin.alias != spec.Name {
			if err := netlink.LinkSetAlias(a.twin.link(), spec.Name); err != nil {
				return fmt.Errorf("name the twin: %w", err)
			}
		}
		// A new twin stays silent until the tables know its interface.
		spec.Up = spec.Up && a.twin.adopted
		return s.configure(a, spec, spec.twinAddresses())
	})
}

// configure sets a twin's MAC, MTU and carrier to spec's, and its addresses to those given.
func (s *Stack) configure(a *attachment, spec Interface, addresses []netip.Prefix) error {
	d := a.twin
	before := *d
	if err := d.setLink(spec.MAC, spec.MTU); err != nil {
		return err
	}
	if !d.up || d.mtu != before.mtu {
		if err := d.tune(); err != nil {
			return err
		}
	}
	if err := d.setCarrier(spec.Up); err != nil {
		return err
	}
	if err := d.raise(); err != nil {
		return err
	}
	if err := a.vrf.setAddresses(d, addresses); err != nil {
		return err
	}
	if d.mtu >= minimumIPv6MTU && slices.ContainsFunc(spec.Virtual, netip.Addr.Is6) {
		if err := d.acceptLinkLocal(); err != nil {
			return err
		}
	}
	if d.mac != before.mac || d.mtu != before.mtu {
		return d.addStatics(s.statics[a.Name]) // Linux has emptied the device's neighbor table
	}
	return nil
}

// tune sets a twin's options. Linux sees no transit traffic, so only its own probes confirm a neighbor, and its timers are short.
func (d *device) tune() error {
	timers := func(family string) []string {
		dir := family + "/neigh/" + d.name
		return []string{dir + "/base_reachable_time_ms=10000", dir + "/delay_first_probe_time=1", dir + "/locktime=0"}
	}
	options := timers("ipv4")
	if d.mtu >= minimumIPv6MTU {
		// A device's own "forwarding" makes Linux speak as a router there. Only that of "all" would let it forward.
		options = append(append(options, timers("ipv6")...), "ipv6/conf/"+d.name+"/forwarding=1")
	}
	return namespace.Sysctl(options...)
}

// withMore returns the addresses of have, and those of more that it lacks.
func withMore(have, more []netip.Prefix) []netip.Prefix {
	all := slices.Clone(have)
	for _, prefix := range more {
		if !slices.ContainsFunc(all, func(p netip.Prefix) bool { return p.Addr() == prefix.Addr() }) {
			all = append(all, prefix)
		}
	}
	return all
}

// SetCarrier tells Linux whether an interface's link is up. Without carrier its neighbors are forgotten.
func (s *Stack) SetCarrier(name string, up bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.interfaces[name]
	if a == nil || a.twin == nil || a.Up == up {
		return nil
	}
	a.Up = up
	if err := a.vrf.do(func() error { return a.twin.setCarrier(up) }); err != nil {
		return err
	}
	s.resolveWanted(name)
	return nil
}

// enlist makes an attachment the interface of its name.
func (s *Stack) enlist(a *attachment) error {
	s.interfaces[a.Name], a.vrf.members[a.Name] = a, a
	if a.twin == nil {
		return nil
	}
	a.vrf.twins[a.twin.index], a.twin.serves = a, a
	return s.attach(a.twin)
}

func (s *Stack) removeAttachment(a *attachment) error {
	for address := range a.neighbors {
		s.forgetNeighbor(a, address)
	}
	a.vrf.requests -= len(a.requests)
	delete(s.interfaces, a.Name)
	delete(a.vrf.members, a.Name)
	if a.twin == nil {
		return nil
	}
	delete(a.vrf.twins, a.twin.index)
	// Routes lose their source with the device, so its addresses go first.
	err := a.vrf.do(func() error { return a.vrf.setAddresses(a.twin, nil) })
	if removal := s.removeDevice(a.twin); removal != nil {
		return removal
	}
	return err
}
