package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// VRF names a VRF, and the slot under which the forwarder carries its uplink.
type VRF struct {
	Name string
	Slot fib.Slot
}

// Change is the part of a change of configuration that concerns Linux. Deleting what the stack lacks does nothing.
type Change struct {
	Source     *netip.Addr // srv6.source; nil: as it is
	VRFs       model.Delta[string, VRF]
	Interfaces model.Delta[string, Interface]
	Neighbors  model.Delta[model.NeighborKey, model.Neighbor]
}

// Transaction is a change of which all that makes has been done, and nothing that breaks.
type Transaction struct {
	stack      *Stack
	change     Change
	vrfs       map[string]*vrf
	interfaces map[string]*attachment // new ones, and those that replace another
	undo       []func() error
}

// Prepare makes the namespaces, twins and addresses that a change needs. If it
// fails nothing has changed; otherwise the caller must Commit or Abort.
func (s *Stack) Prepare(change Change) (*Transaction, error) {
	t := &Transaction{stack: s, change: change, vrfs: map[string]*vrf{}, interfaces: map[string]*attachment{}}
	if err := t.prepare(); err != nil {
		t.Abort()
		return nil, err
	}
	return t, nil
}

func (t *Transaction) prepare() error {
	t.stack.mu.Lock()
	defer t.stack.mu.Unlock()
	defer t.forgetListings()
	for _, spec := range t.change.VRFs.Put {
		if err := t.prepareVRF(spec); err != nil {
			return fmt.Errorf("VRF %q: %w", spec.Name, err)
		}
	}
	for _, spec := range t.change.Interfaces.Put {
		if err := t.prepareInterface(spec); err != nil {
			return fmt.Errorf("interface %q: %w", spec.Name, err)
		}
	}
	return nil
}

func (t *Transaction) forgetListings() {
	for _, v := range t.vrfs {
		v.listed = nil
	}
	for _, spec := range t.change.Interfaces.Put {
		if v := t.vrf(spec.VRF); v != nil {
			v.listed = nil
		}
	}
}

func (t *Transaction) vrf(name string) *vrf {
	if v := t.vrfs[name]; v != nil {
		return v
	}
	return t.stack.vrfs[name]
}

func (t *Transaction) prepareVRF(spec VRF) error {
	s := t.stack
	if t.vrf(spec.Name) != nil {
		return nil
	}
	_, adopted := s.unclaimed[spec.Name]
	v, err := s.openVRF(spec)
	if v == nil {
		return err
	}
	t.vrfs[spec.Name] = v
	t.undo = append(t.undo, func() error {
		if !adopted {
			return s.removeVRF(v)
		}
		s.unclaim(v)
		return s.abandon(v.uplink)
	})
	return err
}

func (t *Transaction) prepareInterface(spec Interface) error {
	s, v := t.stack, t.vrf(spec.VRF)
	if v == nil {
		return fmt.Errorf("%w: %q", ErrNoVRF, spec.VRF)
	}
	if old := s.interfaces[spec.Name]; old != nil && old.fits(spec) {
		if old.twin == nil {
			return nil
		}
		t.undo = append(t.undo, func() error {
			return v.do(func() error {
				return errors.Join(s.configure(old, old.Interface, old.twinAddresses()), v.settle(s.source))
			})
		})
		// The link stays as it is, as a new MAC or a lost carrier would cost the twin its neighbors.
		return v.do(func() error { return v.setAddresses(old.twin, withMore(old.twin.addresses, spec.Addresses)) })
	}
	a, err := s.newAttachment(v, spec)
	t.interfaces[spec.Name] = a
	t.undo = append(t.undo, func() error { return s.abandon(a.twin) })
	if _, taken := s.attached[spec.Slot]; err == nil && a.twin != nil && !taken {
		return s.attach(a.twin)
	}
	return err
}

// Abort takes back what Prepare did.
func (t *Transaction) Abort() {
	t.stack.mu.Lock()
	defer t.stack.mu.Unlock()
	for _, undo := range slices.Backward(t.undo) {
		if err := undo(); err != nil {
			t.stack.log.Warn("cannot undo a change to the host stack", "error", err)
		}
	}
}

// Commit finishes the change, and removes what it deletes. It carries on after an error.
func (t *Transaction) Commit() error {
	s := t.stack
	s.mu.Lock()
	defer s.mu.Unlock()
	touched := map[*vrf]bool{}
	for name, v := range t.vrfs {
		s.vrfs[name], touched[v] = v, true
	}
	if source := t.change.Source; source != nil && *source != s.source {
		s.source, touched[s.vrfs[model.DefaultVRF]] = *source, true
	}
	faults := t.commitInterfaces(touched)
	faults = append(faults, s.changeStatics(t.change.Neighbors)...)
	for _, name := range t.change.VRFs.Delete {
		if v := s.vrfs[name]; v != nil {
			delete(s.vrfs, name)
			delete(touched, v)
			faults = append(faults, s.removeVRF(v))
		}
	}
	if t.change.Interfaces.Touched() {
		s.readTableSize()
		s.divideTable()
	}
	for v := range touched {
		faults = append(faults, v.do(func() error { return errors.Join(v.settle(s.source), s.readNeighbors(v)) }))
	}
	for _, spec := range t.change.Interfaces.Put {
		s.resolveWanted(spec.Name)
	}
	if len(s.unclaimed) > 0 || len(t.vrfs) > 0 {
		faults = append(faults, s.removeUnclaimed()...)
	}
	return errors.Join(faults...)
}

func (t *Transaction) commitInterfaces(touched map[*vrf]bool) (faults []error) {
	s := t.stack
	remove := func(name string) {
		if a := s.interfaces[name]; a != nil {
			touched[a.vrf] = true
			faults = append(faults, s.removeAttachment(a))
		}
	}
	for _, name := range t.change.Interfaces.Delete {
		remove(name)
	}
	for _, spec := range t.change.Interfaces.Put {
		a, isNew := t.interfaces[spec.Name]
		if isNew {
			remove(spec.Name)
			faults = append(faults, s.enlist(a))
		} else {
			a = s.interfaces[spec.Name]
			a.Interface = spec
		}
		touched[a.vrf] = true
		if a.twin != nil {
			faults = append(faults, a.vrf.do(func() error { return s.configure(a, spec, spec.twinAddresses()) }))
		}
	}
	return faults
}

func (s *Stack) removeUnclaimed() (faults []error) {
	for slot, d := range s.attached {
		if d == nil {
			faults = append(faults, s.detach(slot))
		}
	}
	for name := range s.unclaimed {
		faults = append(faults, s.dropNamespace(name))
	}
	return faults
}
