package router

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// groupInterval is well within the second after which a neighbor solicits again. Linux reports no joins before 6.13.
const groupInterval = 200 * time.Millisecond

// followGroups tells the ports that filter multicast what Linux has joined on them and their VLANs.
func (r *Router) followGroups(s *session) error {
	var faults []error
	for _, p := range s.ports {
		if p.NeedsGroups && p.user != "" {
			if err := r.tellGroups(s, p); err != nil {
				faults = append(faults, fmt.Errorf("interface %q: %w", p.user, err))
			}
		}
	}
	return errors.Join(faults...)
}

func (r *Router) tellGroups(s *session, p *port) error {
	var carried []string
	for name, i := range s.interfaces {
		if cmp.Or(i.Parent, name) == cmp.Or(s.bondOf[p.user], p.user) {
			carried = append(carried, name)
		}
	}
	groups, err := r.host.Groups(carried)
	if err != nil || slices.Equal(groups, p.groups) {
		return err
	}
	state, err := s.client.SetGroups(p.Number, groups)
	if err != nil {
		return err
	}
	if p.groups = groups; state.GroupsLeftOut > 0 {
		r.log.Warn("a NIC has no room for some multicast groups, and misses them unless its host trusts it",
			"interface", p.user, "groups", len(groups), "left_out", state.GroupsLeftOut)
	}
	return nil
}
