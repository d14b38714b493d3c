package routing

import (
	"cmp"
	"fmt"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// link is an interface's place on the wire, with what it inherits from its device and its parent.
type link struct {
	mac             model.MAC
	port, vlan, mtu uint16
	innerVLAN       uint16
	serviceTag      bool // its outer tag is of 802.1ad
	down, disarmed  bool
	parentVLANs     fib.Ref[fib.VLANTable]
	passes          fib.Features // on the way out; they are its own, and not its parent's
}

func (l link) egress() fib.Egress { return l.tags() | fib.Egress(l.passes) }

func (l link) isPort() bool { return l.vlan == 0 && l.port < fib.FirstBond }

func (i *iface) currentLink() link {
	if isLoopback(i.config) {
		return link{mtu: i.config.MTU, down: !i.config.Enabled}
	}
	if i.parent == nil {
		return link{
			mac: cmp.Or(i.config.MAC, i.port.MAC), port: uint16(i.port.Number), mtu: i.config.MTU,
			down: !i.config.Enabled || !i.port.Up, disarmed: i.disarmed,
		}
	}
	l := i.parent.currentLink()
	l.vlan, l.mtu, l.parentVLANs = i.config.VLAN, cmp.Or(i.config.MTU, l.mtu), i.parent.vlans
	if i.config.InnerVLAN != 0 { // its parent's table of pairs names it
		l.innerVLAN, l.serviceTag, l.parentVLANs = i.config.InnerVLAN, i.config.OuterTag == model.Dot1AD, 0
	}
	l.down = l.down || !i.config.Enabled
	return l
}

// SetLink notes whether a port has carrier. If the tables are too full for what
// follows from that, it fails, and Reclaim tries again.
func (t *Tables) SetLink(name string, up bool) error {
	delete(t.lateLinks, name)
	i, err := find(t.interfaces, ClassInterface, name)
	if err != nil {
		return err
	}
	if !i.config.IsPort() {
		return fmt.Errorf("interface %q is not a port, and has no carrier of its own", name)
	}
	port := i.port
	port.Up = up
	if err = t.transact(func(tx *transaction) error { tx.setPort(i, port); return nil }); err != nil {
		t.lateLinks[name] = up
	}
	return err
}

// SetArmed says whether the protocols' groups may use a port. After a failure they should not until the protocols
// have taken it in, as the neighbor may have no routes yet. Static next hops, and those without another, always may.
func (t *Tables) SetArmed(name string, armed bool) error {
	i, err := find(t.interfaces, ClassInterface, name)
	if err != nil || i.disarmed != armed {
		return err
	}
	return t.transact(func(tx *transaction) error {
		assign(tx, &i.disarmed, !armed)
		tx.touchPort(i)
		return nil
	})
}

// Acknowledge tells the lcores that the tables have taken in these liveness words, so they need not repair for them.
// It refuses while a SetLink waits for memory.
func (t *Tables) Acknowledge(seen live.LivenessSnapshot) bool {
	if len(t.lateLinks) > 0 {
		return false
	}
	for port, word := range seen.Ports {
		t.root.Seen.Ports[port].Store(uint32(word))
		t.root.Seen.Members[port].Store(uint32(seen.Members[port]))
	}
	for place, word := range seen.Probes {
		t.root.Seen.Probes[place].Store(uint32(word))
	}
	t.root.Seen.Changes.Store(seen.Changes)
	return true
}

func (tx *transaction) touchPort(i *iface) {
	tx.dirty.interfaces.add(i)
	tx.dirty.interfaces.addAll(i.children)
}

func (tx *transaction) setPort(i *iface, port Port) {
	if port != i.port {
		assign(tx, &i.port, port)
		tx.touchPort(i)
	}
}

// publishInterface puts a record, or none, in place of an interface's old one.
func (tx *transaction) publishInterface(i *iface, ref fib.Ref[fib.Interface], was link) {
	old, now := i.record, i.link
	if ref == old && now == was {
		return
	}
	if ref != old {
		assign(tx, &i.record, ref)
		retireRecord(tx, old)
	}
	if tx.interfaces[i.config.Name] == i {
		tx.at(phaseLinks, func() { tx.noteLink(i) })
	}
	// One that comes up must be there before the routes that lead to it. One that
	// carries traffic changes once the tables that it will feed are ready.
	when := phaseIngress
	if now.down || ref == 0 {
		when = phaseBreak
	} else if was.down || old == 0 {
		when = phaseLinks
	}
	tx.at(when, func() { tx.root.Interfaces[i.slot-fib.FirstInterface].Store(ref) })

	if ref != 0 {
		tx.at(phaseLinks, func() { tx.startCounters(i) })
		tx.at(max(when, phaseIngress), func() {
			if now.isPort() {
				tx.root.Ports[now.port].Store(ref)
			} else if now.parentVLANs != 0 {
				now.parentVLANs.In(tx.base)[now.vlan].Store(uint32(i.slot))
			}
		})
	}
	// Another interface may have taken its old place by then.
	tx.at(phaseBreak, func() {
		switch {
		case old == 0:
		case was.isPort():
			if port := &tx.root.Ports[was.port]; port.Load() == old && ref != old {
				port.Store(0)
			}
		case was.parentVLANs == 0:
		case was.vlan != now.vlan || was.parentVLANs != now.parentVLANs:
			was.parentVLANs.In(tx.base)[was.vlan].CompareAndSwap(uint32(i.slot), 0)
		}
	})
}
