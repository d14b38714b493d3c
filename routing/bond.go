package routing

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"slices"

	"segue/internal/formats/lacp"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// bonds are the interfaces that have members. Their Port has the number that the tables give them, and says whether
// the lcores have enough members in use.
type bonds struct {
	byName     map[string]*iface
	members    map[*iface]*iface // each one's bond
	lastNumber int
}

// HoldBond keeps a bond's members out of use, for a reason that its state then shows, or with "" lets them back.
// The bond is down meanwhile, and LACP tells the partner so. A hold ends with its bond or its tables.
func (t *Tables) HoldBond(name, reason string) error {
	i, err := find(t.bonds.byName, ClassInterface, name)
	if err != nil || i.held == reason {
		return err
	}
	return t.transact(func(tx *transaction) error {
		assign(tx, &i.held, reason)
		tx.dirty.interfaces.add(i)
		return nil
	})
}

// BondIsUp reports whether there is such a bond, with enough members in use.
func (t *Tables) BondIsUp(name string) bool {
	return t.bonds.byName[name] != nil && t.bonds.byName[name].port.Up
}

// FollowBonds takes in which bonds have enough members in use.
func (t *Tables) FollowBonds() error {
	for _, i := range t.bonds.byName {
		if t.hasEnoughMembers(t.bondRecord(i)) != i.port.Up {
			return t.transact(func(tx *transaction) error { tx.dirty.interfaces.add(i); return nil })
		}
	}
	return nil
}

func (t *Tables) hasEnoughMembers(bond *fib.Bond) bool {
	return t.state.Liveness.Distributing(bond) != 0
}

func (t *Tables) bondRecord(i *iface) *fib.Bond {
	return t.root.Bonding.Load().In(t.base).Of(i.port.Number)
}

// updateBonds comes before the interfaces' records, and looks at all bonds if any port or bond has changed.
func (tx *transaction) updateBonds() error {
	concerned := false
	for _, i := range tx.dirty.interfaces.items {
		name := i.config.Name
		if tx.interfaces[name] == i && i.config.IsBond() {
			tx.keepBond(i)
		} else if tx.bonds.byName[name] == i {
			erase(tx, tx.bonds.byName, name)
			assign(tx, &i.held, "")
			concerned = true
		}
		concerned = concerned || i.parent == nil && len(tx.bonds.byName) > 0
	}
	if !concerned {
		return nil
	}
	if err := tx.joinMembers(); err != nil {
		return err
	}
	return tx.writeBonding()
}

// keepBond hands numbers out in turn, so that a frame which is queued for a deleted bond does not leave by a new one.
func (tx *transaction) keepBond(i *iface) {
	if tx.bonds.byName[i.config.Name] == i {
		return
	}
	taken := map[int]bool{}
	for _, other := range tx.bonds.byName {
		taken[other.port.Number] = true
	}
	number := tx.bonds.lastNumber
	for first := true; first || taken[number]; first = false {
		number = max((number+1)%fib.PortNumbers, fib.FirstBond)
	}
	assign(tx, &tx.bonds.lastNumber, number)
	store(tx, tx.bonds.byName, i.config.Name, i)
	tx.setPort(i, Port{Number: number})
}

func (tx *transaction) joinMembers() error {
	members := map[*iface]*iface{}
	for _, bond := range tx.bonds.byName {
		for _, name := range bond.config.Members {
			member := tx.interfaces[name]
			if member == nil || !member.config.IsPort() || members[member] != nil {
				return fmt.Errorf("bond %q: %q is no port that it can have", bond.config.Name, name)
			}
			if members[member] = bond; tx.bonds.members[member] == nil {
				tx.dirty.interfaces.add(member)
				tx.forgetNeighbors(member)
			}
		}
	}
	for member := range tx.bonds.members {
		if members[member] == nil {
			tx.dirty.interfaces.add(member)
		}
	}
	assign(tx, &tx.bonds.members, members)
	return nil
}

func (tx *transaction) writeBonding() error {
	var bonding fib.Bonding
	names := slices.Sorted(maps.Keys(tx.bonds.byName))
	keys := tx.lacpKeys(names)
	for _, name := range names {
		i, bond := tx.bonds.byName[name], &bonding.Bonds[bonding.Count]
		bonding.Count++
		mac := tx.interfaces[i.config.FirstMember()].currentLink().mac
		*bond = i.bondSettings(cmp.Or(i.config.MAC, mac), keys[name])
		bonding.Places[bond.Number] = uint8(bonding.Count)
		for _, name := range i.config.Members {
			member := tx.interfaces[name]
			port := member.port.Number
			bonding.Places[port], bonding.Members[port] = uint8(bonding.Count), member.memberSettings(i)
			if bond.Ports |= 1 << port; member.config.Enabled && i.config.Enabled {
				bond.Enabled |= 1 << port
			}
		}
		tx.setPort(i, Port{Number: i.port.Number, MAC: mac, Up: tx.hasEnoughMembers(bond)})
	}
	old := tx.root.Bonding.Load()
	if old != 0 && *old.In(tx.base) == bonding {
		return nil
	}
	// The record stays after the last bond: while it is there, the lcores look for bonds' numbers.
	ref, err := newRecordOf(tx, bonding)
	retireRecord(tx, old)
	tx.at(phaseLinks, func() { tx.root.Bonding.Store(ref) })
	return err
}

func (i *iface) bondSettings(mac model.MAC, key uint16) fib.Bond {
	c := &i.config
	bond := fib.Bond{Slot: i.slot, Number: uint8(i.port.Number), MinLinks: max(c.MinLinks, 1), Held: i.held != ""}
	if c.LACP != "" {
		bond.LACP = true
		bond.Flags = lacp.Active.If(c.LACP == model.LACPActive) | lacp.ShortTimeout.If(c.LACPRate == model.LACPFast)
		bond.Group = lacp.Group{
			SystemPriority: cmp.Or(c.LACPPriority, model.DefaultLACPPriority),
			System:         cmp.Or(c.LACPSystemID, mac), Key: key,
		}
	}
	if c.BFD != nil {
		bond.BFD, bond.Source, bond.Peer = true, c.BFDSource().As16(), c.BFD.Peer.As16()
	}
	return bond
}

// memberSettings numbers a port by its MAC too if other routers may share the system's ID, as their ports must differ.
func (i *iface) memberSettings(bond *iface) fib.BondMember {
	member := fib.BondMember{Slot: i.slot, MAC: i.currentLink().mac, LACPPort: uint16(i.port.Number + 1)}
	if bond.config.LACPSystemID != (model.MAC{}) {
		member.LACPPort += uint16(crc32.ChecksumIEEE(member.MAC[:])%(math.MaxUint16/model.MaxPorts)) * model.MaxPorts
	}
	return member
}

// lacpKeys gives each bond without a lacp_key one that no other has. It comes from the name, so it outlasts restarts.
func (tx *transaction) lacpKeys(names []string) map[string]uint16 {
	keys, taken := map[string]uint16{}, map[uint16]bool{0: true}
	for _, name := range names {
		keys[name] = tx.bonds.byName[name].config.LACPKey
		taken[keys[name]] = true
	}
	for _, name := range names {
		if keys[name] != 0 {
			continue
		}
		key := uint16(crc32.ChecksumIEEE([]byte(name)))
		for taken[key] {
			key++
		}
		keys[name], taken[key] = key, true
	}
	return keys
}

// linkFeatures are those of a port or a bond that come before its tags.
func (t *Tables) linkFeatures(i *iface) fib.Features {
	return fib.InBond.If(t.bonds.members[i] != nil) | fib.LinkFrames.If(i.config.IsBond() || i.lldp.Count != 0)
}

// AssumeNegotiated puts every member into use, for tables that no forwarder keeps.
func (t *Tables) AssumeNegotiated() error {
	for member, bond := range t.bonds.members {
		t.state.Liveness.SetMember(member.port.Number, bond.slot, live.Collects|live.Distributes|live.BondUp)
	}
	if err := t.FollowBonds(); err != nil {
		return err
	}
	t.Acknowledge(t.state.Liveness.Snapshot())
	return nil
}
