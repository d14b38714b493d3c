package isisd

import (
	"fmt"
	"slices"
	"strings"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

func when(applies bool, text string) string {
	if applies {
		return text
	}
	return ""
}

// stated returns "" for the zero value.
func stated[T comparable](value T) string { return when(value != *new(T), fmt.Sprint(value)) }

func labelled(label, text string) string { return when(text != "", label+" "+text) }

func words(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

func cells(values ...any) []string { return cellsOf(values) }

func cellsOf[T any](values []T) (texts []string) {
	for _, value := range values {
		texts = append(texts, fmt.Sprint(value))
	}
	return texts
}

func listed[T any](label string, values []T) string {
	return labelled(label, strings.Join(cellsOf(values), ","))
}

// structureOf gives the bits of block, node, function and argument.
func structureOf(sid *linkstate.SID) string {
	if s := sid.Structure; s != nil {
		return fmt.Sprintf("%d/%d/%d/%d", s.Block, s.Node, s.Function, s.Argument)
	}
	return ""
}

func sidWords(sid *linkstate.SID) string {
	return "  " + words(sid.Behavior, sid.Address.String(), structureOf(sid))
}

// linesOf says what an LSP has, a TLV or an entry to a line.
func linesOf(b *pdu.Body) (lines []string) {
	add := func(line string) {
		if line != "" {
			lines = append(lines, line)
		}
	}
	var topologies []string
	for _, t := range b.Topologies {
		topologies = append(topologies,
			words(fmt.Sprint(t.ID), when(t.Attached, "attached"), when(t.Overload, "overload")))
	}
	add(words(listed("purged by", b.PurgedBy), listed("area", b.Areas), labelled("hostname", b.Hostname),
		listed("topologies", topologies), listed("addresses", b.Addresses)))
	add(words(when(b.SRv6 != nil, "SRv6"), when(b.SRv6 != nil && b.SRv6.OAM, "O-flag"),
		listed("algorithms", b.Algorithms)))
	if m := b.MSD; m != nil {
		add(fmt.Sprintf("MSD: segments left %d, pop %d, encaps %d, decap %d", m.SegmentsLeft, m.EndPop, m.Encaps,
			m.EndD))
	}
	for _, d := range b.Definitions {
		add(words(fmt.Sprintf("algorithm %d: metric %v, priority %d", d.Algorithm, d.Metric, d.Priority),
			listed("exclude", d.ExcludeAny.Bits()), listed("include any", d.IncludeAny.Bits()),
			listed("include all", d.IncludeAll.Bits()), listed("exclude SRLGs", d.ExcludeSRLGs), d.Unsupported))
	}
	for i := range b.Neighbors {
		lines = append(lines, neighborLines(&b.Neighbors[i], b.Risks)...)
	}
	for _, p := range b.Prefixes {
		kind := "prefix"
		if p.Locator {
			kind = "locator"
		}
		add(words(kind, p.Prefix.String(), fmt.Sprint("metric ", p.Metric), labelled("topology", stated(p.Topology)),
			labelled("algorithm", stated(p.Algorithm)), when(p.Down, "down"), when(p.External, "external"),
			when(p.Anycast, "anycast"), when(p.Unreachable, "unreachable"), when(p.Narrow, "narrow"), listed("tags",
				p.Tags)))
		for i := range p.SIDs {
			add(sidWords(&p.SIDs[i]))
		}
	}
	for _, ignored := range b.Ignored {
		add("ignored: " + ignored)
	}
	return lines
}

func neighborLines(n *pdu.Neighbor, risks []pdu.Risks) []string {
	a := n.Attributes(risks)
	line := words("neighbor", n.ID.String(), fmt.Sprint("metric ", n.Metric), labelled("topology", stated(n.Topology)),
		labelled("interface", stated(n.LocalID)), when(n.Narrow, "narrow"), listed("affinities", a.Affinities.Bits()),
		listed("SRLGs", a.SRLGs))
	if a.TEMetric != nil {
		line += fmt.Sprint(" TE ", *a.TEMetric)
	}
	if a.Delay != nil {
		line += fmt.Sprint(" delay ", *a.Delay, "us")
	}
	lines := []string{line}
	for _, sid := range n.SIDs {
		lines = append(lines, words(sidWords(&sid.SID), labelled("to", stated(sid.Neighbor)),
			labelled("algorithm", stated(sid.Algorithm)), when(sid.Backup, "protected"), when(sid.Persistent,
				"persistent")))
	}
	return lines
}
