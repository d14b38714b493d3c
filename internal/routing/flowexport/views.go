package flowexport

import (
	"cmp"
	"fmt"

	settings "segue/internal/model/ipfix"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// CollectorState is the export to a collector, since the controller began it.
type CollectorState struct {
	settings.Collector
	Messages uint64 `json:"messages"`
	Records  uint64 `json:"records" doc:"Of packets and of options."`
	Unsent   uint64 `json:"unsent" doc:"Records."`
	Problem  string `json:"problem,omitempty" doc:"Why the last message could not be sent."`
}

func cells(values ...any) (texts []string) {
	for _, value := range values {
		texts = append(texts, fmt.Sprint(value))
	}
	return texts
}

var collectorList = protocol.List[CollectorState]{
	Name: "collectors", Summary: "What has been sent to each collector",
	Header: "COLLECTOR VRF MESSAGES RECORDS UNSENT PROBLEM",
	Items:  func(p protocol.Protocol) ([]CollectorState, error) { return p.(*exporter).sender.states(), nil },
	Key:    func(c CollectorState) string { return c.Key() },
	Cells: func(c CollectorState) []string {
		return cells(c.Destination(), c.VRF, c.Messages, c.Records, c.Unsent, cmp.Or(c.Problem, "-"))
	},
}

var interfaceList = protocol.List[routing.SamplerState]{
	Name: "interfaces", Summary: "The interfaces that are sampled",
	Header: "INTERFACE DIRECTION INDEX ONE-IN SAMPLES LIMITED LOST",
	Items:  func(p protocol.Protocol) ([]routing.SamplerState, error) { return p.(*exporter).samplers() },
	Key:    func(s routing.SamplerState) string { return s.Interface + " " + s.Direction },
	Cells: func(s routing.SamplerState) []string {
		return cells(s.Interface, s.Direction, s.IfIndex, s.OneIn, s.Samples, s.Limited, s.Lost)
	},
}

func (e *exporter) samplers() (states []routing.SamplerState, err error) {
	err = e.WithTables(func() error {
		if e.tables != nil {
			states = e.tables.Samplers()
		}
		return nil
	})
	return states, err
}

var (
	metrics       protocol.Metrics
	metricSamples = metrics.Counter("ipfix_samples", "Packets chosen as samples: taken, limited or lost.",
		"interface", "direction", "outcome")
	metricRecords = metrics.Counter("ipfix_records", "Records for a collector: sent or unsent.",
		"collector", "vrf", "outcome")
)

func (e *exporter) Collect(add protocol.Samples) {
	for _, c := range e.sender.states() {
		protocol.Count(add, metricRecords, c.Records, c.Destination().String(), c.VRF, "sent")
		protocol.Count(add, metricRecords, c.Unsent, c.Destination().String(), c.VRF, "unsent")
	}
	samplers, _ := e.samplers()
	for _, s := range samplers {
		for outcome, count := range map[string]uint64{"taken": s.Samples, "limited": s.Limited, "lost": s.Lost} {
			protocol.Count(add, metricSamples, count, s.Interface, s.Direction, outcome)
		}
	}
}
