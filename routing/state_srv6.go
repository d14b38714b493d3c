package routing

import (
	"net/netip"
	"slices"

	"github.com/google/btree"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/model"
)

// SIDState is a local SID as it works now.
type SIDState struct {
	SID       netip.Prefix   `json:"sid"`
	Behavior  string         `json:"behavior"`             // as configured
	Flavors   []string       `json:"flavors,omitempty"`    // with those that the behavior's name implies
	CodePoint uint16         `json:"code_point,omitempty"` // IANA's, where there is one
	BlockBits uint8          `json:"block_bits,omitempty"`
	CSIDBits  uint8          `json:"csid_bits,omitempty"`
	Via       []NextHopState `json:"via,omitempty"`
	VRF       string         `json:"vrf,omitempty"`
	Interface string         `json:"interface,omitempty"`
	Bridge    string         `json:"bridge,omitempty"`
	Policy    string         `json:"policy,omitempty"`
	Allocated bool           `json:"allocated,omitempty"` // by a routing protocol
	Backup    *BackupState   `json:"backup,omitempty"`
	Counter
	SinceClear *ClearedCounter `json:"since_clear,omitempty"`
}

// SIDs returns a page of the SIDs, by prefix. After is empty or the `next` of the
// page before, which is empty on the last page. A limit of 0 is none.
func (t *Tables) SIDs(after string, limit int) (items []SIDState, next string, err error) {
	var from netip.Prefix
	if after != "" {
		if from, err = netip.ParsePrefix(after); err != nil {
			return nil, "", errBadCursor
		}
	}
	items, more := page(t.sids, &sid{config: model.SID{SID: from}}, limit, t.sidState)
	if more {
		next = items[limit-1].SID.String()
	}
	return items, next, nil
}

// SID returns one SID, or a *NotFoundError.
func (t *Tables) SID(prefix netip.Prefix) (SIDState, error) {
	s, ok := t.findSID(prefix)
	if !ok {
		return SIDState{}, &NotFoundError{ClassSID, prefix.String()}
	}
	return t.sidState(s), nil
}

func (t *Tables) sidState(s *sid) SIDState {
	c, record := &s.config, s.record.In(t.base)
	codePoint, _ := srv6.CodePointByName(c.Behavior, record.Flavors)
	counter, sinceClear := t.counters(s.slot)
	via := c.Via
	if g, _ := t.objects[record.Next].(*group); g != nil && len(g.members) == 0 {
		via = nil // it has only its backup left
	}
	return SIDState{
		SID: c.SID, Behavior: c.Behavior, Flavors: record.Flavors.Names(), CodePoint: codePoint,
		BlockBits: record.BlockBits, CSIDBits: record.CSIDBits,
		Via: t.nextHopStates(via), VRF: c.VRF, Interface: c.Interface, Bridge: c.Bridge, Policy: c.Policy,
		Backup: t.sidBackupState(s), Allocated: t.protocolSIDs[c.SID] != nil, Counter: counter, SinceClear: sinceClear,
	}
}

// page describes the items that come after one, and reports whether the limit left some out.
func page[T comparable, S any](tree *btree.BTreeG[T], after T, limit int, describe func(T) S) (items []S, more bool) {
	items = []S{}
	seen, _ := tree.Get(after)
	tree.AscendGreaterOrEqual(after, func(item T) bool {
		if more = limit > 0 && len(items) == limit; !more && item != seen {
			items = append(items, describe(item))
		}
		return !more
	})
	return items, more
}

// PolicyState is a policy as it works now. Its counter includes what its binding SIDs send.
type PolicyState struct {
	Name    string      `json:"name"`
	Headend string      `json:"headend"`
	Up      bool        `json:"up"` // it has a usable path
	Paths   []PathState `json:"paths"`

	BindingSID netip.Prefix `json:"binding_sid,omitzero"` // that was allocated to it
	Counter
	SinceClear *ClearedCounter `json:"since_clear,omitempty"`
}

// PathState is one SID list of a policy.
type PathState struct {
	Segments   []netip.Addr `json:"segments"`
	Compressed []netip.Addr `json:"compressed,omitempty"` // what is sent, if the policy compresses
	Preference uint32       `json:"preference"`
	Weight     uint16       `json:"weight"`
	Usable     bool         `json:"usable"`
	Active     bool         `json:"active"` // it carries flows
	// Reason says what is wrong with the first segment of a path that is not usable:
	// "no_route", "blackhole", "unknown_sid", "link_down", "policy_down" or "loop".
	// It is "liveness" if its S-BFD session has failed, and
	// "no_path" if the topology gives no SID list, and Problem says why.
	Reason  string `json:"reason,omitempty"`
	Problem string `json:"problem,omitempty"`
	// LearnedMTU is of the outer packet, if a Packet Too Big has lowered it.
	LearnedMTU uint16 `json:"learned_mtu,omitempty"`
}

// Policies returns a page of the policies, by name, on the same terms as SIDs.
func (t *Tables) Policies(after string, limit int) (items []PolicyState, next string) {
	items, more := page(t.policyOrder, &policy{config: model.Policy{Name: after}}, limit, t.policyState)
	if more {
		next = items[limit-1].Name
	}
	return items, next
}

// Policy returns one policy, or a *NotFoundError.
func (t *Tables) Policy(name string) (PolicyState, error) {
	p, err := t.findPolicy(name)
	if err != nil {
		return PolicyState{}, err
	}
	return t.policyState(p), nil
}

func (t *Tables) policyState(p *policy) PolicyState {
	state := PolicyState{Name: p.config.Name, Headend: p.config.Headend, Up: p.up}
	state.Counter, state.SinceClear = t.counters(p.slot)
	if s := t.protocolSIDs[p.binding]; s != nil && s.binding == p {
		state.BindingSID = p.binding
	}
	usable := make([]bool, len(p.first))
	for i, path := range p.config.Paths {
		s := PathState{Segments: path.Segments, Preference: path.Preference, Weight: path.Weight}
		s.Reason = t.reason(p, i)
		if path.Computed() {
			s.Segments, s.Problem = append([]netip.Addr{}, p.found[i].Segments...), p.found[i].Problem
			if !slices.Equal(s.Segments, p.found[i].Packed) {
				s.Compressed = p.found[i].Packed
			}
		} else if p.config.Compress != nil {
			s.Compressed, _ = headend.Compress(path.Segments, p.config.Compress) // it succeeded when the policy was put
		}
		s.Usable, usable[i] = s.Reason == "", s.Reason == ""
		s.LearnedMTU = t.learnedMTU(p, i)
		state.Paths = append(state.Paths, s)
	}
	for _, i := range p.preferred(usable) {
		state.Paths[i].Active = true
	}
	return state
}

// reason says why a path is not usable, or nothing if it is.
func (t *Tables) reason(p *policy, path int) string {
	first := p.first[path]
	switch other := first.cover.through; {
	case first.cover.reason == reasonNoRoute && t.longest(scopeAll, first.rib, first.address).target != 0:
		return reasonLinkDown // its route has yielded
	case first.cover.reason == "" && p.probeOf(path).hasFailed():
		return reasonLiveness
	case other == nil:
		return first.cover.reason
	case other.dependsOn(p):
		return reasonLoop
	case !other.up:
		return reasonPolicyDown
	}
	return ""
}

// dependsOn reports whether p is the other policy, or depends on it by way of any.
func (p *policy) dependsOn(other *policy) bool {
	var reached worklist[*policy]
	reached.add(p)
	for i := 0; i < len(reached.items); i++ {
		for _, next := range reached.items[i].dependencies() {
			reached.add(next)
		}
	}
	return slices.Contains(reached.items, other)
}
