package lsa

import (
	"fmt"
	"slices"

	"segue/internal/routing/linkstate"
)

// The Flexible Algorithm Definition TLV, and its sub-TLVs (RFC 9350 §5.2, §7).
const (
	tlvDefinition = 16

	subExcludeAny   = 1
	subIncludeAny   = 2
	subIncludeAll   = 3
	subFlags        = 4
	subExcludeSRLGs = 5

	// flagPrefixMetric means nothing for a locator.
	flagPrefixMetric = 1 << 31
)

// readDefinition reports false for a TLV that is to be ignored. One that the router cannot follow still counts.
func readDefinition(r *reader, n *notes) (d linkstate.Definition, usable bool) {
	fixed := r.take(4)
	d.Algorithm, d.Metric, d.Priority = fixed[0], linkstate.MetricType(fixed[1]), fixed[3]
	if d.Metric > linkstate.MetricTE {
		d.Unsupported = fmt.Sprintf("the metric type %d", fixed[1])
	} else if fixed[2] != 0 {
		d.Unsupported = fmt.Sprintf("the calculation type %d", fixed[2])
	}
	var seen [subExcludeSRLGs + 1]bool
	for kind, value := range r.tlvs() {
		if kind == 0 || int(kind) >= len(seen) {
			d.Unsupported = fmt.Sprintf("the sub-TLV %d", kind)
			continue
		} else if seen[kind] {
			r.fail("sub-TLV %d is repeated", kind)
		}
		words := value.words()
		switch seen[kind] = true; kind {
		case subExcludeAny:
			d.ExcludeAny = words
		case subIncludeAny:
			d.IncludeAny = words
		case subIncludeAll:
			d.IncludeAll = words
		case subExcludeSRLGs:
			d.ExcludeSRLGs = words
		case subFlags:
			if len(words) > 0 && (words[0]&^flagPrefixMetric != 0 || slices.Max(append(words[1:], 0)) != 0) {
				d.Unsupported = "an unknown flag"
			}
		}
		r.inherit(kind, value)
	}
	if r.err == nil && d.Algorithm < linkstate.FirstFlexible {
		r.fail("algorithm %d is not flexible", d.Algorithm)
	}
	if r.err != nil {
		n.add("TLV %d: %v", tlvDefinition, r.err)
	}
	return d, r.err == nil
}

func appendDefinition(b []byte, d *linkstate.Definition) []byte {
	value := []byte{d.Algorithm, byte(d.Metric), 0, d.Priority}
	value = appendList(value, subExcludeAny, d.ExcludeAny)
	value = appendList(value, subIncludeAny, d.IncludeAny)
	value = appendList(value, subIncludeAll, d.IncludeAll)
	return appendTLV(b, tlvDefinition, appendList(value, subExcludeSRLGs, d.ExcludeSRLGs))
}
