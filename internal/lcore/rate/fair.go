package rate

// Party is one who shares: a member, such as an interface, of a group, such as a VRF.
// Members are numbered across all groups.
type Party struct{ Group, Member uint16 }

// The bounds of a Party's numbers, and the group that has a right to as much as all others together.
const (
	Groups  = 4097
	Members = 16384
	Core    = 0
)

// Limit is a rate, and how much of it may come at once.
type Limit struct{ PerSecond, Burst uint32 }

// PerSecond returns the limit that a Bucket has at that rate.
func PerSecond(n uint32) Limit { return Limit{n, max(n/10, min(n, minBurst))} }

// Fair divides a rate evenly among the groups that ask for it, and a group's part among its members.
// What one leaves goes to the others. The zero value is ready.
//
// It is a fair queue without the packets: each one let through is a debt, and the rate repays debts
// in a round robin of groups, and of each group's members. A member that is deep in debt is refused.
type Fair struct {
	repaidUntil int64
	coreIsNext  bool
	groups      queue // those in debt, but for Core
	members     [Groups]queue
	nextGroup   [Groups]uint16
	nextMember  [Members]uint16
	debts       [Members]uint32
}

// Allow takes a token at the time now, in nanoseconds. Its amortized cost is constant.
func (f *Fair) Allow(now int64, party Party, limit Limit) bool {
	if limit.PerSecond == 0 {
		return false
	}
	f.repay(now, max(second/int64(limit.PerSecond), 1))
	members := &f.members[party.Group]
	if debt := f.debts[party.Member]; debt == 0 {
		if members.length == 0 && party.Group != Core {
			f.groups.push(party.Group, f.nextGroup[:])
		}
		members.push(party.Member, f.nextMember[:])
	} else if debt >= f.burstOf(party.Group, limit.Burst)/uint32(max(members.length, 1)) {
		return false
	}
	f.debts[party.Member]++
	return true
}

func (f *Fair) burstOf(group uint16, burst uint32) uint32 {
	if group == Core {
		return burst
	}
	return max(burst/uint32(max(f.groups.length, 1)), min(burst, minBurst))
}

func (f *Fair) repay(now, cost int64) {
	core := &f.members[Core]
	for core.length != 0 || f.groups.length != 0 {
		if now-f.repaidUntil < cost {
			return
		}
		f.repaidUntil += cost
		f.coreIsNext = !f.coreIsNext
		if core.length != 0 && (f.coreIsNext || f.groups.length == 0) {
			f.repayOne(core)
			continue
		}
		group := f.groups.pop(f.nextGroup[:])
		f.repayOne(&f.members[group])
		if f.members[group].length != 0 {
			f.groups.push(group, f.nextGroup[:])
		}
	}
	f.repaidUntil = now
}

func (f *Fair) repayOne(members *queue) {
	member := members.pop(f.nextMember[:])
	f.debts[member]--
	if f.debts[member] != 0 {
		members.push(member, f.nextMember[:])
	}
}

// queue is a list of numbers, linked through an array that many queues share.
type queue struct{ first, last, length uint16 }

func (q *queue) push(n uint16, next []uint16) {
	if q.length == 0 {
		q.first = n
	} else {
		next[q.last] = n
	}
	q.last = n
	q.length++
}

func (q *queue) pop(next []uint16) uint16 {
	n := q.first
	q.first = next[n]
	q.length--
	return n
}
