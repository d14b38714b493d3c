package routing

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

type bridge struct {
	config  model.Bridge
	slot    fib.Slot
	members set[*iface]
}

func peerName(bridge string, source netip.Addr) string { return bridge + "/" + source.String() }

func (tx *transaction) putBridge(config model.Bridge) (err error) {
	b := tx.bridges[config.Name]
	if b == nil {
		b = new(bridge)
		if b.slot, err = tx.claimSlot(ClassBridge, config.Name); err != nil {
			return err
		}
		store(tx, tx.bridges, config.Name, b)
	}
	assign(tx, &b.config, config)
	tx.dirty.bridges.add(b)
	return nil
}

func (tx *transaction) deleteBridge(b *bridge) {
	erase(tx, tx.bridges, b.config.Name)
	tx.freeSlot(b.slot)
	tx.dirty.bridges.add(b)
}

// updateBridge replaces the records of a bridge and its peers.
func (tx *transaction) updateBridge(b *bridge) error {
	link := &tx.root.Bridges[b.slot-fib.FirstBridge]
	var ports []fib.Slot
	if tx.bridges[b.config.Name] == b {
		ref, err := tx.bridgeRecord(b)
		if err != nil {
			return fmt.Errorf("bridge %q: %w", b.config.Name, err)
		}
		tx.at(phaseServices, func() { link.Store(ref) })
		ports = tx.portsOf(ref)
	} else {
		tx.at(phaseBreak, func() { link.Store(0) })
	}

	old := link.Load()
	if old == 0 {
		return nil
	}
	for _, port := range tx.portsOf(old) {
		if !slices.Contains(ports, port) {
			tx.removeBridgePort(b, port)
		}
	}
	record := old.In(tx.base)
	for _, peer := range record.Peers.In(tx.base) {
		retireRecord(tx, peer)
	}
	retireList(tx, record.Peers)
	retireList(tx, record.Members)
	retireRecord(tx, old)
	return nil
}

func (tx *transaction) bridgeRecord(b *bridge) (ref fib.Ref[fib.Bridge], err error) {
	var members []fib.Member
	for _, i := range slices.SortedFunc(maps.Keys(b.members), compareInterfaces) {
		members = append(members, fib.Member{Interface: i.slot, ESIArgument: i.config.ESIArgument})
	}
	peers := make([]fib.Ref[fib.Peer], len(b.config.Peers))
	for n, peer := range b.config.Peers {
		if peers[n], err = tx.peerRecord(b, peer); err != nil {
			return 0, err
		}
	}
	record := fib.Bridge{Slot: b.slot, Ageing: b.config.Ageing, MACLimit: b.config.MACLimit}
	if record.Members, err = newList(tx, members); err != nil {
		return 0, err
	}
	if record.Peers, err = newList(tx, peers); err != nil {
		return 0, err
	}
	return newRecordOf(tx, record)
}

func (tx *transaction) peerRecord(b *bridge, peer model.Peer) (ref fib.Ref[fib.Peer], err error) {
	record := fib.Peer{Source: peer.Source.As16(), Bridge: b.slot}
	if record.Unicast, err = tx.policyRecord(peer.Unicast); err != nil {
		return 0, err
	}
	if record.Flood, err = tx.policyRecord(peer.Flood); err != nil {
		return 0, err
	}
	if record.Slot, err = tx.claimSlot(ClassPeer, peerName(b.config.Name, peer.Source)); err != nil {
		return 0, err
	}
	if ref, err = newRecordOf(tx, record); err == nil {
		tx.at(phaseServices, func() { tx.root.Peers[record.Slot-fib.FirstPeer].Store(ref) })
	}
	return ref, err
}

// portsOf lists the slots of a bridge's members and peers.
func (t *Tables) portsOf(ref fib.Ref[fib.Bridge]) (ports []fib.Slot) {
	for _, m := range ref.In(t.base).Members.In(t.base) {
		ports = append(ports, m.Interface)
	}
	for _, peer := range ref.In(t.base).Peers.In(t.base) {
		ports = append(ports, peer.In(t.base).Slot)
	}
	return ports
}

func (tx *transaction) removeBridgePort(b *bridge, port fib.Slot) {
	tx.shrunkBridges = append(tx.shrunkBridges, b.slot)
	if port >= fib.FirstPeer {
		tx.freeSlot(port)
		tx.at(phaseBreak, func() { tx.root.Peers[port-fib.FirstPeer].Store(0) })
	}
}

// isBridgePort reports whether a station's port is in its bridge, as published.
func (t *Tables) isBridgePort(s live.Station) bool {
	if i := t.root.Interface(s.Port); i != 0 {
		return i.In(t.base).Bridge == s.Bridge
	}
	peer := t.root.Peer(s.Port)
	return peer != 0 && peer.In(t.base).Bridge == s.Bridge
}

// forgetStations drops what was learned on ports that have left their bridge.
// It waits until no lcore can learn more there, and comes before their slots
// are used again. With no bridges given, it looks at all.
func (t *Tables) forgetStations(bridges ...fib.Slot) {
	t.arena.Defer(func() {
		macs := &t.state.MACs
		hasStations := func(bridge fib.Slot) bool { return macs.Count(bridge) > 0 }
		if macs.Len() == 0 || len(bridges) > 0 && !slices.ContainsFunc(bridges, hasStations) {
			return
		}
		// A station without a port is one that an lcore is just writing.
		stale := func(s live.Station) bool { return s.Port != 0 && !t.isBridgePort(s) }
		for bucket := range live.MACBuckets {
			macs.Sweep(bucket, stale)
		}
	})
}
