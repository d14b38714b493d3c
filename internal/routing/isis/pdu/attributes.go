package pdu

import (
	"cmp"
	"slices"

	"segue/internal/routing/linkstate"
)

// Users are the applications that attributes are for (RFC 9479 §4.1).
type Users struct {
	Standard  uint8 `json:"standard" doc:"The first byte of the mask."`
	Any       bool  `json:"any,omitempty" doc:"Both masks are empty."`
	UseLegacy bool  `json:"use_legacy,omitempty"`
}

const forSRPolicy, forLFA, forFlexibleAlgorithm, flagLegacy = 0x40, 0x20, 0x10, 0x80

// OwnUsers are the applications that this router has.
var OwnUsers = Users{Standard: forSRPolicy | forLFA | forFlexibleAlgorithm}

// Application is an Application-Specific Link Attributes sub-TLV.
type Application struct {
	Users
	linkstate.Attributes
}

// Risks are the SRLGs of a link. Those of the legacy TLVs are for no users.
type Risks struct {
	Neighbor NodeID `json:"neighbor"`
	LinkName
	Users *Users   `json:"users,omitempty"`
	SRLGs []uint32 `json:"srlgs"`
}

func (r *reader) users() Users {
	const longestMask = 8
	first, second := r.u8(), r.u8()
	standard, own := r.bytes(int(first&^flagLegacy)), r.bytes(int(second&0x7f))
	r.failed = r.failed || max(len(standard), len(own)) > longestMask
	return Users{append(standard, 0)[0], len(standard)+len(own) == 0, first&flagLegacy != 0}
}

func (u Users) append(data []byte) []byte {
	if u.Any {
		return append(data, bit(u.UseLegacy, flagLegacy), 0)
	}
	return append(data, bit(u.UseLegacy, flagLegacy)|1, 0, u.Standard)
}

func (r *reader) application() Application {
	a := Application{Users: r.users()}
	for sub, value := range r.tlvs() {
		readAttribute(&a.Attributes, sub, value)
	}
	return a
}

func readAttribute(a *linkstate.Attributes, sub uint8, r *reader) {
	switch sub {
	case subTEMetric:
		if metric := uint32(r.number(3)); r.whole() {
			a.TEMetric = cmp.Or(a.TEMetric, &metric)
		}
	case subMinMaxDelay:
		if least, _ := r.u32()&linkstate.LastResortDelay, r.u32(); r.whole() {
			a.Delay = cmp.Or(a.Delay, &least)
		}
	case subAdminGroup: // it wins over the extended one's first word (RFC 7308 §2.3.1)
		if word := r.u32(); r.whole() {
			a.Affinities = append(linkstate.Affinities{word}, a.Affinities[min(len(a.Affinities), 1):]...)
		}
	case subExtendedGroup:
		if words := r.words(); len(words) > len(a.Affinities) && len(a.Affinities) <= 1 {
			a.Affinities = append(a.Affinities, words[len(a.Affinities):]...)
		}
	}
}

func (a *Application) subTLV() []byte {
	value := a.append(nil)
	if len(a.Affinities) > 0 {
		value = appendTLV(value, subAdminGroup, appendWords(nil, a.Affinities[0])...)
		value = appendTLV(value, subExtendedGroup, appendWords(nil, a.Affinities...)...)
	}
	if a.TEMetric != nil {
		value = appendTLV(value, subTEMetric, appendNumber(nil, min(*a.TEMetric, MaxLinkMetric), 3)...)
	}
	if a.Delay != nil {
		value = appendTLV(value, subDelay, appendWords(nil, *a.Delay)...)
		value = appendTLV(value, subMinMaxDelay, appendWords(nil, *a.Delay, *a.Delay)...)
	}
	return appendTLV(nil, subApplication, value...)
}

// risks reads the TLV of RFC 9479 §4.3, of RFC 5307 §1.4 or of RFC 6119 §4.4.
func (r *reader) risks(kind uint8) Risks {
	risks := Risks{Neighbor: NodeID(r.number(nodeSize))}
	if kind == tlvRisks {
		risks.Users = new(r.users())
		names, seen := r.counted(), map[uint8]bool{}
		for sub, value := range names.tlvs() {
			risks.readName(sub, value)
			r.failed, seen[sub] = r.failed || seen[sub], true
		}
		r.failed = r.failed || names.failed || risks.LinkName == LinkName{}
	} else if flag := r.u8()&1 != 0; kind == tlvIPv6Risks {
		if risks.LocalIPv6 = r.address(16); flag {
			risks.RemoteIPv6 = r.address(16)
		}
	} else if flag {
		risks.LocalIPv4, risks.RemoteIPv4 = r.address(4), r.address(4)
	} else {
		risks.LocalID, risks.RemoteID = r.u32(), r.u32()
	}
	risks.SRLGs = r.words()
	return risks
}

func (r *Risks) items() []Item {
	head := appendCounted(cmp.Or(r.Users, &OwnUsers).append(appendNumber(nil, r.Neighbor, nodeSize)), r.subTLVs())
	var tlvs [][]byte
	for part := range slices.Chunk(r.SRLGs, (maxValue-len(head))/4) {
		tlvs = append(tlvs, appendTLV(nil, tlvRisks, appendWords(slices.Clone(head), part...)...))
	}
	return entriesOf(ItemKey{kind: tlvRisks, neighbor: r.Neighbor, link: r.LocalID}, tlvs...)
}

// forAlgorithms picks the advertisements that hold for Flexible Algorithm, and says if those name the legacy ones.
func forAlgorithms[T any](all []T, usersOf func(T) *Users) (picked []T, useLegacy bool) {
	for _, holds := range []func(*Users) bool{
		func(u *Users) bool { return u.Standard&forFlexibleAlgorithm != 0 }, func(u *Users) bool { return u.Any },
	} {
		for _, one := range all {
			if users := usersOf(one); users != nil && holds(users) {
				picked, useLegacy = append(picked, one), useLegacy || users.UseLegacy
			}
		}
		if picked != nil {
			break
		}
	}
	return picked, useLegacy
}

// Attributes returns the link's for Flexible Algorithm (RFC 9350 §12). It takes the risks of the link's router.
func (n *Neighbor) Attributes(risks []Risks) (a linkstate.Attributes) {
	applications, useLegacy := forAlgorithms(n.Applications, func(a Application) *Users { return &a.Users })
	if useLegacy {
		applications = []Application{{Attributes: n.Legacy}}
	}
	for _, one := range applications {
		a.TEMetric, a.Delay = cmp.Or(a.TEMetric, one.TEMetric), cmp.Or(a.Delay, one.Delay)
		if a.Affinities == nil {
			a.Affinities = one.Affinities
		}
	}
	risks = slices.DeleteFunc(slices.Clone(risks), func(r Risks) bool {
		return r.Neighbor != n.ID || !r.Matches(n.LinkName)
	})
	picked, useLegacy := forAlgorithms(risks, func(r Risks) *Users { return r.Users })
	if useLegacy {
		picked = slices.DeleteFunc(risks, func(r Risks) bool { return r.Users != nil })
	}
	for _, one := range picked {
		a.SRLGs = append(a.SRLGs, one.SRLGs...)
	}
	return a
}
