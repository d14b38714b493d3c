package host

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"

	"segue/internal/model"
)

// Groups returns the multicast addresses that Linux has joined on the twins of some interfaces.
// They are in order, which puts the well-known groups before those of solicited nodes.
func (s *Stack) Groups(interfaces []string) (groups []model.MAC, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	byVRF := map[*vrf]map[int][]model.MAC{}
	for _, name := range interfaces {
		a := s.interfaces[name]
		if a == nil || a.twin == nil {
			continue
		}
		if byVRF[a.vrf] == nil {
			if byVRF[a.vrf], err = a.vrf.readGroups(); err != nil {
				return nil, fmt.Errorf("read the multicast groups of VRF %q: %w", a.VRF, err)
			}
		}
		groups = append(groups, byVRF[a.vrf][a.twin.index]...)
	}
	slices.SortFunc(groups, func(a, b model.MAC) int { return bytes.Compare(a[:], b[:]) })
	return slices.Compact(groups), nil
}

// readGroups returns the groups of each device, by its index.
func (v *vrf) readGroups() (map[int][]model.MAC, error) {
	var table []byte
	err := v.do(func() (err error) {
		table, err = os.ReadFile("/proc/thread-self/net/dev_mcast")
		return err
	})
	groups := map[int][]model.MAC{}
	for line := range strings.Lines(string(table)) {
		var index, users, global int
		var name string
		var address []byte
		if _, err := fmt.Sscanf(line, "%d %s %d %d %x", &index, &name, &users, &global, &address); err != nil {
			return nil, fmt.Errorf("the line %q: %w", line, err)
		}
		if len(address) == len(model.MAC{}) {
			groups[index] = append(groups[index], model.MAC(address))
		}
	}
	return groups, err
}
