package pdu

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/routing/linkstate"
)

// Capabilities are the sub-TLVs of the Router Capability TLVs (RFC 7981) that stay in their level.
type Capabilities struct {
	SRv6        *SRv6                  `json:"srv6,omitempty"`
	Algorithms  []int                  `json:"algorithms,omitempty"`
	MSD         *linkstate.MSD         `json:"msd,omitempty"`
	Definitions []linkstate.Definition `json:"definitions,omitempty" doc:"One may have several parts."`
}

// SRv6 is the sub-TLV of RFC 9352 §2.
type SRv6 struct {
	OAM bool `json:"oam"`
}

const (
	subIPv6RouterID, subAlgorithms, subNodeMSD, subSRv6, subDefinition = 12, 19, 23, 25, 26

	msdSegmentsLeft, msdEndPop, msdEncaps, msdEndD = 41, 42, 44, 45

	subExcludeAny, subIncludeAny, subIncludeAll, subDefinitionFlags, subExcludeSRLGs = 1, 2, 3, 4, 5

	flagDomainWide   = 0x01
	flagOAM          = 0x40
	flagPrefixMetric = 0x80 // the M-flag, which does not apply to locators
)

func (b *Body) readCapability(r *reader) {
	// One that crosses levels may be another router's.
	if _, flags := r.u32(), r.u8(); flags&flagDomainWide != 0 {
		return
	}
	for sub, value := range r.tlvs() {
		switch {
		case sub == subSRv6 && b.SRv6 == nil:
			if flags := value.u16(); !value.failed {
				b.SRv6 = &SRv6{OAM: flags>>8&flagOAM != 0}
			}
		case sub == subAlgorithms && b.Algorithms == nil:
			for _, algorithm := range value.data {
				b.Algorithms = append(b.Algorithms, int(algorithm))
			}
		case sub == subNodeMSD:
			b.MSD = cmp.Or(b.MSD, value.depths())
		case sub == subDefinition:
			if d := value.definition(); !value.failed && d.Algorithm >= linkstate.FirstFlexible {
				b.Definitions = append(b.Definitions, d)
			}
		}
		if value.failed {
			b.ignore("sub-TLV %d of the capabilities is malformed", sub)
		}
	}
}

// depths returns nil if there are none of SRv6.
func (r *reader) depths() (found *linkstate.MSD) {
	var msd linkstate.MSD
	fields := map[uint8]*uint8{
		msdSegmentsLeft: &msd.SegmentsLeft, msdEndPop: &msd.EndPop, msdEncaps: &msd.Encaps, msdEndD: &msd.EndD,
	}
	for r.failed = len(r.data)%2 != 0; r.more(); {
		if kind, depth := r.u8(), r.u8(); fields[kind] != nil {
			*fields[kind], found = depth, &msd
			delete(fields, kind)
		}
	}
	return found
}

// definition follows RFC 9350 §5.1 and §6.
func (r *reader) definition() linkstate.Definition {
	d := linkstate.Definition{Algorithm: r.u8()}
	d.Metric = linkstate.MetricType(r.u8())
	if calculation := r.u8(); calculation != 0 {
		d.Unsupported = fmt.Sprintf("the calculation type %d", calculation)
	} else if d.Metric > linkstate.MetricTE {
		d.Unsupported = fmt.Sprintf("the metric type %d", d.Metric)
	}
	d.Priority = r.u8()
	var seen [subExcludeSRLGs + 1]bool
	for sub, value := range r.tlvs() {
		switch sub {
		case subExcludeAny:
			d.ExcludeAny = value.words()
		case subIncludeAny:
			d.IncludeAny = value.words()
		case subIncludeAll:
			d.IncludeAll = value.words()
		case subExcludeSRLGs:
			d.ExcludeSRLGs = value.words()
		case subDefinitionFlags:
			for i, flags := range value.data {
				if flags&^bit(i == 0, flagPrefixMetric) != 0 {
					d.Unsupported = "an unknown flag"
				}
			}
		default:
			d.Unsupported = fmt.Sprintf("the unknown sub-TLV %d", sub)
			continue
		}
		r.failed, seen[sub] = r.failed || value.failed || seen[sub], true
	}
	return d
}

func definitionSubTLVs(d *linkstate.Definition) (subs [][]byte) {
	const srlgsPerPart = 28
	var rules [][]byte
	for i, set := range []linkstate.Affinities{d.ExcludeAny, d.IncludeAny, d.IncludeAll} {
		if len(set) > 0 {
			rules = append(rules, appendTLV(nil, uint8(subExcludeAny+i), appendWords(nil, set...)...))
		}
	}
	parts := [][]byte{slices.Concat(rules...)}
	for srlgs := range slices.Chunk(d.ExcludeSRLGs, srlgsPerPart) {
		if len(parts[0]) > 0 && len(d.ExcludeSRLGs) > srlgsPerPart {
			parts = append(parts, nil)
		}
		parts[len(parts)-1] = appendTLV(parts[len(parts)-1], subExcludeSRLGs, appendWords(nil, srlgs...)...)
	}
	for _, part := range parts {
		subs = append(subs, appendTLV(nil, subDefinition, append([]byte{d.Algorithm, byte(d.Metric), 0, d.Priority},
			part...)...))
	}
	return subs
}

// capabilityItems takes the router's IDs. Without one of IPv4, each TLV must have that of IPv6 (RFC 7981 §3).
func (c *Capabilities) capabilityItems(ipv4, ipv6 netip.Addr) []Item {
	var subs [][]byte
	if c.SRv6 != nil {
		subs = append(subs, appendTLV(nil, subSRv6, bit(c.SRv6.OAM, flagOAM), 0))
	}
	if len(c.Algorithms) > 0 {
		var list []byte
		for _, algorithm := range c.Algorithms {
			list = append(list, byte(algorithm))
		}
		subs = append(subs, appendTLV(nil, subAlgorithms, list...))
	}
	if m := c.MSD; m != nil {
		subs = append(subs, appendTLV(nil, subNodeMSD,
			msdSegmentsLeft, m.SegmentsLeft, msdEndPop, m.EndPop, msdEncaps, m.Encaps, msdEndD, m.EndD))
	}
	for i := range c.Definitions {
		subs = append(subs, definitionSubTLVs(&c.Definitions[i])...)
	}
	if subs == nil {
		return nil
	}
	head := append(cmp.Or(ipv4, netip.IPv4Unspecified()).AsSlice(), 0)
	if !ipv4.IsValid() {
		head = appendAddress(head, subIPv6RouterID, ipv6)
	}
	tlvs := pack(subs, maxValue-len(head))
	for i, part := range tlvs {
		tlvs[i] = appendTLV(nil, tlvCapability, slices.Concat(head, part)...)
	}
	return entriesOf(ItemKey{kind: tlvCapability}, tlvs...)
}
