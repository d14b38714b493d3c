package routing

import (
	"net/netip"
	"slices"
)

// Withhold says which of an interface's addresses are not the router's for now, as a neighbor has them.
func (t *Tables) Withhold(name string, addresses []netip.Addr) error {
	i, err := find(t.interfaces, ClassInterface, name)
	if err != nil || slices.Equal(i.withheld, addresses) {
		return err
	}
	return t.transact(func(tx *transaction) error {
		assign(tx, &i.withheld, addresses)
		tx.dirty.interfaces.add(i)
		return nil
	})
}
