package show

import (
	"cmp"
	"fmt"

	"segue/routing/ospf"
)

// lsaRows gives an LSA a row for each line of its content.
func lsaRows(l ospf.LSAView, add func(...string)) {
	scope := l.Scope
	if l.Area != nil {
		scope = "area " + text(*l.Area)
	}
	if l.Interface != "" {
		scope = "link " + l.Interface
	}
	cells := []string{scope, l.Type, text(l.AdvertisingRouter), text(l.ID), text(l.Age),
		fmt.Sprintf("%08x", l.Sequence)}
	lines := append(legacyContent(l), srv6Content(l)...)
	for _, reason := range l.Ignored {
		lines = append(lines, "ignored: "+reason)
	}
	if len(lines) == 0 {
		lines = []string{l.Data}
	}
	for _, line := range lines {
		add(append(cells, line)...)
		cells = []string{" ", " ", " ", " ", " ", " "}
	}
}

func legacyContent(l ospf.LSAView) (lines []string) {
	line := func(format string, values ...any) { lines = append(lines, fmt.Sprintf(format, values...)) }
	switch {
	case l.Router != nil:
		for _, link := range l.Router.Links {
			line("interface %d to %v, cost %d", link.Interface, link.Neighbor, link.Metric)
		}
	case l.Network != nil:
		line("routers %s", joined(l.Network.Routers))
	case l.InterAreaPrefix != nil:
		line("%v, cost %d", l.InterAreaPrefix.Prefix.Prefix, l.InterAreaPrefix.Metric)
	case l.InterAreaRouter != nil:
		line("router %v, cost %d", l.InterAreaRouter.Router, l.InterAreaRouter.Metric)
	case l.External != nil:
		line("%v, type %s, cost %d", l.External.Prefix.Prefix, either(l.External.Type2, "2", "1"), l.External.Metric)
	case l.Link != nil:
		line("%v, priority %d", l.Link.Address, l.Link.Priority)
		for _, prefix := range l.Link.Prefixes {
			line("%v", prefix.Prefix)
		}
	case l.IntraAreaPrefix != nil:
		for _, prefix := range l.IntraAreaPrefix.Prefixes {
			line("%v, cost %d", prefix.Prefix, prefix.Metric)
		}
	case l.Grace != nil:
		line("grace period %d s", l.Grace.Period)
	}
	return lines
}

func srv6Content(l ospf.LSAView) (lines []string) {
	sidText := func(s ospf.AdvertisedSID) string {
		return words(s.Behavior, text(s.Address), structureText(s.Structure))
	}
	if info := l.Information; info != nil {
		lines = append(lines, words(labelled("hostname", info.Hostname, "algorithms", joined(info.Algorithms)),
			either(info.SRv6 != nil, "SRv6", ""), either(info.SRv6 != nil && info.SRv6.OAM, "O-flag", "")))
		if msd := info.MSD; msd != nil {
			lines = append(lines,
				fmt.Sprintf("MSD: segments left %d, pop %d, H.Encaps %d, End.D %d",
					msd.SegmentsLeft, msd.EndPop, msd.Encaps, msd.EndD))
		}
	}
	for _, locator := range l.Locators {
		lines = append(lines,
			fmt.Sprintf("locator %v, algorithm %d, cost %d", locator.Prefix, locator.Algorithm, locator.Metric))
		for _, sid := range locator.SIDs {
			lines = append(lines, sidText(sid))
		}
	}
	if l.ExtendedRouter != nil {
		for _, link := range l.ExtendedRouter.Links {
			for _, sid := range link.SIDs {
				lines = append(lines,
					words(sidText(sid.SID),
						labelled("to", text(cmp.Or(sid.Neighbor, link.Neighbor)), "weight", optional(sid.Weight)),
						either(sid.Persistent, "persistent", ""), either(sid.Backup, "backup", ""),
						either(sid.Set, "set", "")))
			}
		}
	}
	return lines
}
