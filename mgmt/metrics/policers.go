package metrics

import "segue/routing"

var (
	policerPackets = counter("policer_packets", "Packets that a policer has metered.",
		"interface", "direction", "color")
	policerBytes = counter("policer_bytes", "Their IP bytes.", "interface", "direction", "color")
)

func (s *tableState) collectPolicers(out scrape) {
	for _, link := range s.interfaces {
		for _, p := range link.Policers {
			for color, count := range map[string]routing.Counter{"green": p.Green, "yellow": p.Yellow, "red": p.Red} {
				add(out, policerPackets, count.Packets, link.Name, p.Direction, color)
				add(out, policerBytes, count.Bytes, link.Name, p.Direction, color)
			}
		}
	}
}
