package routing

import (
	"slices"

	"segue/internal/shm/fib"
)

// Listen lets a protocol's frames reach the host from the named interfaces, and from no others.
// It passes over names that no interface has, so it must be called again when interfaces are added.
func (t *Tables) Listen(protocol fib.LinkProtocols, names []string) error {
	wanted := map[string]bool{}
	for _, name := range names {
		wanted[name] = true
	}
	return t.transact(func(tx *transaction) error {
		for _, name := range slices.Concat(names, tx.listeners[protocol]) {
			if i := tx.interfaces[name]; i != nil && wanted[name] != (i.listens&protocol != 0) {
				assign(tx, &i.listens, i.listens^protocol)
				tx.dirty.interfaces.add(i)
			}
		}
		store(tx, tx.listeners, protocol, slices.Clone(names))
		return nil
	})
}
