package bond

import (
	"segue/internal/formats/lacp"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Select is the Selection Logic for the running ports of one bond. It returns how many lead to its partner, and hear
// from it. The bond keeps a partner that has enough links, so that no wrong cable takes its traffic elsewhere.
// Otherwise it takes the one with most.
func Select(members *[model.MaxPorts]live.Member, ports fib.PortSet, enough int) (links int) {
	var heard, chosen fib.PortSet
	for port := range ports.All() {
		if member := &members[port].LACP; member.Reception == live.Current && !member.IsLooped() {
			heard |= 1 << port
		}
	}
	best := 0
	for rest := heard; rest != 0; {
		group, inUse := firstGroup(members, rest)
		rest &^= group
		score := 2 * group.Len()
		if inUse && group.Len() >= enough {
			score += 2 * model.MaxPorts
		} else if inUse {
			score++
		}
		if score > best {
			best, chosen = score, group
		}
	}
	for port := range ports.All() {
		members[port].Selected = chosen.Has(port)
	}
	return chosen.Len()
}

// firstGroup returns the ports that aggregate with the first of some, and whether any of those is selected.
func firstGroup(members *[model.MaxPorts]live.Member, ports fib.PortSet) (group fib.PortSet, inUse bool) {
	var first *lacp.Info
	for port := range ports.All() {
		partner := &members[port].Partner
		if first == nil {
			first = partner
		} else if partner.Group != first.Group || !(partner.State & first.State).Has(lacp.Aggregatable) {
			continue
		}
		group, inUse = group|1<<port, inUse || members[port].Selected
	}
	return group, inUse
}
