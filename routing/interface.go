package routing

import (
	"cmp"
	"fmt"
	"net/netip"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// iface is a port, a bond, a VLAN on either, or a loopback.
type iface struct {
	config model.Interface
	slot   fib.Slot
	port   Port
	attachment
	link     link
	listens  fib.LinkProtocols
	disarmed bool   // of a port or a bond
	held     string // why a bond's members are kept out

	record         fib.Ref[fib.Interface] // 0 on a loopback
	vlans          fib.Ref[fib.VLANTable] // while it has children
	lldp           fib.List[byte]
	pairs          fib.List[fib.PairEntry]
	neighbors      fib.Ref[fib.Neighbors]
	neighborTables [2]*prefixTable
	routes         ownRoutes
	withheld       []netip.Addr
	virtual        fib.List[fib.VirtualRouter]

	children    set[*iface]
	adjacencies map[netip.Addr]*adjacency
	sids        set[*sid] // those that take their VRF from it
}

// attachment is what an interface belongs to. Each may be nil.
type attachment struct {
	parent *iface
	vrf    *vrf
	bridge *bridge
}

func isLoopback(config model.Interface) bool { return config.Device == model.LoopbackDevice }

func hasNeighbors(config model.Interface) bool { return config.Routed() && !isLoopback(config) }

func compareInterfaces(a, b *iface) int { return cmp.Compare(a.config.Name, b.config.Name) }

func (tx *transaction) putInterfaces(configs []model.Interface, ports map[string]Port) error {
	for _, config := range configs {
		old := tx.interfaces[config.Name]
		if _, given := ports[config.Name]; config.IsPort() && !given && (old == nil || !old.config.IsPort()) {
			return fmt.Errorf("interface %q has no port", config.Name)
		}
		if err := tx.putInterface(config); err != nil {
			return fmt.Errorf("interface %q: %w", config.Name, err)
		}
	}
	for _, config := range configs { // now that every parent exists
		if err := tx.attach(tx.interfaces[config.Name]); err != nil {
			return fmt.Errorf("interface %q: %w", config.Name, err)
		}
	}
	for name, port := range ports {
		if i := tx.interfaces[name]; i != nil && i.config.IsPort() {
			if port.Number < 0 || port.Number >= model.MaxPorts {
				return fmt.Errorf("interface %q: port number %d is not from 0 to %d",
					name, port.Number, model.MaxPorts-1)
			}
			tx.setPort(i, port)
		}
	}
	return nil
}

func (tx *transaction) putInterface(config model.Interface) (err error) {
	i := tx.interfaces[config.Name]
	if i == nil {
		i = &iface{adjacencies: map[netip.Addr]*adjacency{}, link: link{down: true}}
		if i.slot, err = tx.claimSlot(ClassInterface, config.Name); err != nil {
			return err
		}
		if i.neighbors, err = newRecord[fib.Neighbors](tx); err != nil {
			return err
		}
		tables := i.neighbors.In(tx.base)
		i.neighborTables = [2]*prefixTable{
			newPrefixTable(tx.arena, &tables.V4, ipv4), newPrefixTable(tx.arena, &tables.V6, ipv6),
		}
		store(tx, tx.interfaces, config.Name, i)
	}
	if config.VRF != i.config.VRF || !hasNeighbors(config) {
		tx.forgetNeighbors(i)
	}
	if config.VRF != i.config.VRF {
		tx.dirty.sids.addAll(i.sids)
	}
	tx.detach(i)
	tx.useACLs(i, config)
	assign(tx, &i.config, config)
	tx.dirty.interfaces.addAll(i.children)
	return nil
}

// forgetNeighbors drops what the interface's host stack had learned.
func (tx *transaction) forgetNeighbors(i *iface) {
	for _, a := range i.adjacencies {
		tx.setMAC(a, &a.learned, model.MAC{})
	}
}

func (tx *transaction) attach(i *iface) error {
	var to attachment
	err := inOrder(
		func() (err error) {
			to.parent, err = findOptional(tx.interfaces, ClassInterface, i.config.Parent)
			return err
		},
		func() (err error) { to.vrf, err = findOptional(tx.vrfs, ClassVRF, i.config.VRF); return err },
		func() (err error) {
			to.bridge, err = findOptional(tx.bridges, ClassBridge, i.config.Bridge)
			return err
		},
	)
	if err != nil {
		return err
	}
	assign(tx, &i.attachment, to)
	if to.vrf != nil {
		to.vrf.interfaces.add(tx, i)
	}
	if to.bridge != nil {
		to.bridge.members.add(tx, i)
	}
	tx.touchAttachment(i)
	if to.parent == nil {
		return nil
	}
	to.parent.children.add(tx, i)
	if to.parent.vlans != 0 {
		return nil
	}
	vlans, err := newRecord[fib.VLANTable](tx)
	assign(tx, &to.parent.vlans, vlans)
	return err
}

func (tx *transaction) detach(i *iface) {
	tx.touchAttachment(i)
	if i.parent != nil {
		i.parent.children.remove(tx, i)
	}
	if i.vrf != nil {
		i.vrf.interfaces.remove(tx, i)
	}
	if i.bridge != nil {
		i.bridge.members.remove(tx, i)
	}
	assign(tx, &i.attachment, attachment{})
}

func (tx *transaction) touchAttachment(i *iface) {
	tx.dirty.interfaces.add(i)
	if i.parent != nil {
		tx.dirty.interfaces.add(i.parent)
	}
	if i.vrf != nil {
		tx.dirty.vrfs.add(i.vrf)
	}
	if i.bridge != nil {
		tx.dirty.bridges.add(i.bridge)
	}
}

func (tx *transaction) deleteInterface(i *iface) {
	tx.detach(i)
	tx.forgetNeighbors(i)
	tx.useACLs(i, model.Interface{})
	erase(tx, tx.interfaces, i.config.Name)
	retireRecord(tx, i.neighbors)
	retireList(tx, i.lldp)
	tx.freeSlot(i.slot)
}

// updateInterface brings an interface's record, its own routes and its next hops up to date.
func (tx *transaction) updateInterface(i *iface) error {
	deleted := tx.interfaces[i.config.Name] != i
	was, now := i.link, link{down: true}
	if !deleted {
		now = i.currentLink()
		now.passes = i.egressPasses()
	}
	if len(i.children) == 0 && i.vlans != 0 {
		retireRecord(tx, i.vlans)
		assign(tx, &i.vlans, 0)
	}
	if err := tx.updatePairs(i); err != nil {
		return err
	}
	if now != was {
		assign(tx, &i.link, now)
		tx.touchNextHops(i, was)
	}
	tx.writeOwnRoutes(i)
	if err := tx.writeVirtualRouters(i, deleted); err != nil {
		return fmt.Errorf("interface %q: %w", i.config.Name, err)
	}

	var ref fib.Ref[fib.Interface]
	if !deleted && !isLoopback(i.config) {
		var err error
		if ref, err = tx.interfaceRecord(i); err != nil {
			return fmt.Errorf("interface %q: %w", i.config.Name, err)
		}
	}
	tx.publishInterface(i, ref, was)
	return nil
}

func (tx *transaction) touchNextHops(i *iface, was link) {
	upOrDown := i.link.down != was.down
	if upOrDown {
		tx.touchRoutesTo(fib.Connected(i.slot))
	}
	for _, a := range i.adjacencies {
		tx.dirty.adjacencies.add(a)
		if upOrDown || i.link.disarmed != was.disarmed {
			tx.dirty.groups.addAll(a.groups)
		}
		if upOrDown {
			tx.touchRoutesTo(a.target)
			tx.touchCovers(&a.shared)
		}
	}
}

func (i *iface) features() fib.Features {
	return fib.HasVLANs.If(i.vlans != 0) | fib.Bridged.If(i.bridge != nil) | fib.Wired.If(i.config.Policy != "") |
		fib.VirtualMACs.If(i.virtual.Count != 0) |
		fib.EdgeFilter.If(i.config.External) | fib.RequireHMAC.If(i.config.RequireHMAC) |
		fib.ReversePath.If(i.config.ReversePath != "") | fib.ACLIn.If(i.config.ACLIn != "") |
		fib.LimitsTunnels.If(i.vrf != nil && i.vrf.limits != 0) | fib.PolicedIn.If(i.config.PoliceIn != nil) |
		fib.SampledIn.If(i.config.SampleIn != 0)
}

// egressPasses returns the features that passes serve on the way out.
func (i *iface) egressPasses() fib.Features {
	return fib.ACLOut.If(i.config.ACLOut != "") | fib.PolicedOut.If(i.config.PoliceOut != nil)
}

// interfaceRecord returns a record of the interface as it is now: the old one, if that is still true.
func (tx *transaction) interfaceRecord(i *iface) (fib.Ref[fib.Interface], error) {
	record := fib.Interface{
		MAC: fib.MACOf(i.link.mac), Slot: i.slot, Port: i.link.port, VLAN: i.link.vlan, MTU: i.link.mtu,
		VLANs: i.vlans, Neighbors: i.neighbors, Sources: firstSources(i.config.Addresses), Listens: i.listens,
		Policers:    [...]fib.Policer{fib.PolicerOf(i.config.PoliceIn), fib.PolicerOf(i.config.PoliceOut)},
		SampleOneIn: intervalsOf(&i.config),
		Services:    i.services(), Virtual: i.virtual,
		Down: i.link.down, Features: i.features() | tx.linkFeatures(i), Egress: i.link.egress(),
		InnerVLAN: i.link.innerVLAN, Pairs: fib.PairTable(i.pairs), LLDP: i.lldp,
	}
	var err error
	if record.Filters, err = tx.filtersOf(i); err != nil {
		return 0, err
	}
	switch {
	case i.bridge != nil:
		record.Bridge = i.bridge.slot
	case i.config.Policy != "":
		if record.Policy, err = tx.policyRecord(i.config.Policy); err != nil {
			return 0, err
		}
	case i.vrf != nil:
		record.VRF = i.vrf.record
	default:
		return 0, &NotFoundError{ClassVRF, i.config.VRF}
	}
	if i.record != 0 && *i.record.In(tx.base) == record {
		return i.record, nil
	}
	return newRecordOf(tx, record)
}
