package rate

// Room counts how much of a buffer each party holds. The zero value is an empty buffer.
type Room struct {
	total   int32
	groups  [Groups]int32
	members [Members]int32
}

// Fits reports whether a party may take more of a buffer that cannot take anything back.
//
// The more that it and its group hold, the more must stay free (a dynamic threshold). So one alone gets
// most of the buffer, several that keep asking get equal parts, and there is room for one that holds little.
// An eighth is kept for the core.
func (r *Room) Fits(party Party, size, capacity int32) bool {
	const heldPerFree = 8
	free := capacity - r.total - size
	if party.Group != Core {
		free -= max(capacity/8-r.groups[Core], 0)
	}
	return r.members[party.Member]+r.groups[party.Group]+2*size <= heldPerFree*free
}

// Add notes that a party has taken so much or, if it is negative, given it back.
func (r *Room) Add(party Party, size int32) {
	r.total += size
	r.groups[party.Group] += size
	r.members[party.Member] += size
}

// Excess ranks the parties of a full buffer: the one with the most should give way.
// That is the largest member of the largest group, and of the core only if that holds over half.
func (r *Room) Excess(party Party) int64 {
	group := r.groups[party.Group]
	if party.Group == Core && 2*group <= r.total {
		group = 0
	}
	return int64(group)<<32 | int64(r.members[party.Member])
}
