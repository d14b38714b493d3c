package control

// MaxGroups is the most multicast addresses that a port is told. No NIC that needs them has room for more.
const MaxGroups = 256

// VLANSet is a set of VLAN IDs, from 0 to 4095. The zero value is empty.
type VLANSet [64]uint64

// Add puts an ID in the set.
func (s *VLANSet) Add(id uint16) { s[id/64] |= 1 << (id % 64) }

// List returns the IDs in order.
func (s *VLANSet) List() (ids []uint16) {
	for id := range uint16(64 * len(s)) {
		if s[id/64]&(1<<(id%64)) != 0 {
			ids = append(ids, id)
		}
	}
	return ids
}
