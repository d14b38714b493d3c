package metrics

import (
	"slices"
	"sync"

	"segue/internal/routing/protocol"
)

// protocolFamilies is made at its first use, when all protocols are registered.
var protocolFamilies = sync.OnceValue(func() map[*protocol.Metric]*family {
	made := map[*protocol.Metric]*family{}
	for _, definition := range protocol.Registered() {
		for _, metric := range definition.Metrics {
			made[metric] = newFamily(metric)
		}
	}
	return made
})

func allFamilies() []*family {
	all := slices.Clone(families)
	for _, definition := range protocol.Registered() {
		for _, metric := range definition.Metrics {
			all = append(all, protocolFamilies()[metric])
		}
	}
	return all
}

func (c collector) collectProtocols(out scrape) {
	for _, definition := range protocol.Registered() {
		c.router.Protocol(definition.Name).Collect(func(metric *protocol.Metric, value float64, labels ...string) {
			add(out, protocolFamilies()[metric], value, labels...)
		})
	}
}
