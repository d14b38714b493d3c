package routing

import (
	"fmt"

	"segue/internal/model"
)

// Apply makes a valid change, whole or not at all. If the tables are full, the
// error wraps hugepages.ErrFull. Ports needs an entry for every interface that
// becomes a port; other ports that it leaves out stay as they are.
func (t *Tables) Apply(change *model.Change, ports map[string]Port) error {
	err := t.transact(func(tx *transaction) error { return tx.apply(change, ports) })
	if err == nil {
		for name := range ports {
			delete(t.lateLinks, name)
		}
	}
	return err
}

// apply makes objects before their users, and deletes them after.
func (tx *transaction) apply(change *model.Change, ports map[string]Port) error {
	return inOrder(
		func() error { return tx.changeSettings(change) },
		func() error { return forEach(change.VRFs.Put, tx.putVRF) },
		func() error { return forEach(change.Policies.Put, tx.putPolicy) },
		func() error { return forEach(change.Bridges.Put, tx.putBridge) },
		func() error { return tx.putInterfaces(change.Interfaces.Put, ports) },
		func() error { return tx.changeNeighbors(change.Neighbors) },
		func() error { tx.dropProbesOf(change); return nil },
		func() error { return tx.changeSIDs(tx.displaceProtocolSIDs(change)) },
		func() error { return tx.changeStaticRoutes(change.Routes) },
		func() error { return tx.dropLearnedRoutes(change) },
		func() error { tx.deleteObjects(change); return nil },
		func() error { return tx.changeACLs(change) },
	)
}

// deleteObjects passes over names that do not exist, so a change can be made twice.
func (tx *transaction) deleteObjects(change *model.Change) {
	for _, name := range change.Interfaces.Delete {
		if i := tx.interfaces[name]; i != nil {
			tx.deleteInterface(i)
		}
	}
	for _, name := range change.Bridges.Delete {
		if b := tx.bridges[name]; b != nil {
			tx.deleteBridge(b)
		}
	}
	for _, name := range change.Policies.Delete {
		if p := tx.policies[name]; p != nil {
			tx.deletePolicy(p)
		}
	}
	for _, name := range change.VRFs.Delete {
		if v := tx.vrfs[name]; v != nil && v != tx.defaultVRF {
			tx.deleteVRF(v)
		}
	}
}

// NotFoundError says that there is no object of a name.
type NotFoundError struct {
	Class Class
	Name  string
}

func (e *NotFoundError) Error() string { return fmt.Sprintf("there is no %s %q", e.Class, e.Name) }

func find[T any](objects map[string]*T, class Class, name string) (*T, error) {
	if object := objects[name]; object != nil {
		return object, nil
	}
	return nil, &NotFoundError{class, name}
}

// findOptional is find for a field that may be empty.
func findOptional[T any](objects map[string]*T, class Class, name string) (*T, error) {
	if name == "" {
		return nil, nil
	}
	return find(objects, class, name)
}
