package lsa

import (
	"cmp"
	"slices"

	"segue/internal/routing/linkstate"
)

// The sub-TLVs of RFC 9492.
const (
	subApplication   = 11
	subSRLG          = 12
	subMinMaxDelay   = 14
	subGroup         = 20
	subExtendedGroup = 21
	subTEMetric      = 22

	// The bits of the applications that the router has.
	applicationPolicy   = 0x40
	applicationLFA      = 0x20
	applicationFlexible = 0x10

	delayMask = 1<<24 - 1
)

// Application is an Application-Specific Link Attributes sub-TLV.
type Application struct {
	Standard uint8 `json:"standard"`      // the first byte of its mask
	Any      bool  `json:"any,omitempty"` // it has no mask at all
	linkstate.Attributes
}

// ForAll returns the sub-TLV that gives attributes to each of the router's applications.
func ForAll(attributes linkstate.Attributes) Application {
	return Application{Standard: applicationPolicy | applicationLFA | applicationFlexible, Attributes: attributes}
}

// AttributesOf returns those for Flexible Algorithm, each from its first instance (RFC 9492 §5).
// Repairs and policies go by the same.
func AttributesOf(all []Application) (a linkstate.Attributes) {
	applies := func(p Application) bool { return p.Standard&applicationFlexible != 0 }
	if !slices.ContainsFunc(all, applies) {
		applies = func(p Application) bool { return p.Any }
	}
	for _, p := range all {
		if !applies(p) {
			continue
		}
		a.TEMetric, a.Delay = cmp.Or(a.TEMetric, p.TEMetric), cmp.Or(a.Delay, p.Delay)
		if a.Affinities == nil {
			a.Affinities = p.Affinities
		}
		if a.SRLGs == nil {
			a.SRLGs = p.SRLGs
		}
	}
	return a
}

func (r *reader) words() (words []uint32) {
	for r.more() {
		words = append(words, r.uint32())
	}
	return words
}

func readApplication(r *reader, n *notes) (p Application, usable bool) {
	fixed := r.take(4)
	standard, own := int(fixed[0]), int(fixed[1])
	if standard > 8 || own > 8 || (standard|own)%4 != 0 {
		n.add("link attributes: masks of %d and %d bytes", standard, own)
		return p, false
	}
	if masks := r.take(standard + own); standard > 0 {
		p.Standard = masks[0]
	}
	p.Any = standard+own == 0
	var group []uint32
	seen := map[uint16]bool{}
	for kind, value := range r.tlvs() {
		if seen[kind] {
			continue
		}
		switch seen[kind] = true; kind {
		case subSRLG:
			p.SRLGs = value.words()
		case subMinMaxDelay:
			p.Delay = new(value.uint32() & delayMask)
			value.uint32()
		case subGroup:
			group = []uint32{value.uint32()}
		case subExtendedGroup:
			p.Affinities = value.words()
		case subTEMetric:
			p.TEMetric = new(value.uint32())
		}
		r.inherit(kind, value)
	}
	if group != nil { // it stands for the first word (RFC 7308 §2.3.1)
		p.Affinities = append(group, p.Affinities[min(len(p.Affinities), 1):]...)
	}
	return p, r.err == nil
}

func appendList(b []byte, kind uint16, words []uint32) []byte {
	if len(words) == 0 {
		return b
	}
	return appendTLV(b, kind, appendWords(nil, words...))
}

func (p *Application) append(b []byte) []byte {
	value := []byte{4, 0, 0, 0, p.Standard, 0, 0, 0}
	if p.Any {
		value = make([]byte, 4)
	}
	value = appendList(value, subSRLG, p.SRLGs)
	if p.Delay != nil {
		value = appendList(value, subMinMaxDelay, []uint32{*p.Delay, *p.Delay})
	}
	value = appendList(value, subExtendedGroup, p.Affinities)
	if p.TEMetric != nil {
		value = appendList(value, subTEMetric, []uint32{*p.TEMetric})
	}
	return appendTLV(b, subApplication, value)
}
