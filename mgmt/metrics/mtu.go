package metrics

import (
	"strconv"
	"strings"
)

var (
	learnedMTUs = gauge("learned_mtus", "SID lists that have a learned MTU.")
	learnedMTU  = gauge("learned_mtu_bytes", "The learned MTU of a SID list, for the first 1,000.",
		"segments", "overhead")
	tooBigs = counter("too_big_messages", "Packet Too Bigs from the core, by what became of them.", "outcome")
)

func (s *tableState) collectMTUs(out scrape) {
	counts := s.mtuCounts
	add(out, learnedMTUs, counts.Entries)
	for _, entry := range s.mtus {
		var segments []string
		for _, segment := range entry.Segments {
			segments = append(segments, segment.String())
		}
		add(out, learnedMTU, int(entry.MTU), strings.Join(segments, ","), strconv.Itoa(int(entry.Overhead)))
	}
	for outcome, count := range map[string]uint64{
		"learned": counts.Learned, "not_lower": counts.NotLower, "invalid": counts.Invalid,
		"not_ours": counts.NotOurs, "table_full": counts.TableFull,
	} {
		add(out, tooBigs, count, outcome)
	}
}
