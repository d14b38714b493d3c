// Package flowexport turns the lcores' samples into IPFIX records, and sends them to collectors.
//
// Whoever has the tables runs the exporter: it reads samples and makes their records. One goroutine, the sender's,
// has the sockets, and asks for a step at intervals while there is a collector. The two share a channel of work, and
// the collectors' counts under the sender's lock. It may import routing and internal packages.
package flowexport

import (
	"cmp"
	"net/netip"

	"segue/internal/formats/ipfix"
	"segue/internal/model"
	settings "segue/internal/model/ipfix"
	"segue/internal/routing/protocol"
	"segue/internal/shm/live"
	"segue/routing"
)

const (
	name = "ipfix"
	// samplesPerStep, from each lcore, hold the tables for about a millisecond.
	samplesPerStep = 512
)

const _ = uint(ipfix.MaxSample - live.SampleLength)

// Definition makes it one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name: name, Title: "IPFIX", Silent: true, Open: open,
		Views: []protocol.View{collectorList.View(), interfaceList.View()}, Metrics: metrics,
	}
}

// exporter belongs to whoever has the tables.
type exporter struct {
	protocol.Services
	sender *sender
	tables *routing.Tables

	config     settings.Config
	sampledOut map[string]uint32 // the intervals, by interface
	leastOut   uint32
	// untold says that the sender has not had the configuration, and reopen that its namespaces may have changed.
	untold, reopen bool
}

func open(services protocol.Services) (protocol.Protocol, error) {
	return &exporter{Services: services, sender: newSender(services), sampledOut: map[string]uint32{}}, nil
}

func (e *exporter) Start(bool) { go e.sender.run() }
func (e *exporter) Stop(bool)  { e.sender.stop() }

func (e *exporter) Configure(r protocol.Router, change *model.Change) {
	if r.Tables() != e.tables {
		e.tables, e.reopen, e.untold = r.Tables(), true, true
		clear(e.sampledOut)
	}
	if config := settings.Defined.In(change); config != nil {
		e.config, e.untold = *config, true
	}
	if change.Interfaces.Touched() {
		e.followInterfaces(change.Interfaces)
	}
	e.Step(r, false)
}

func (e *exporter) followInterfaces(change model.Delta[string, model.Interface]) {
	for _, name := range change.Delete {
		delete(e.sampledOut, name)
	}
	for _, i := range change.Put {
		if delete(e.sampledOut, i.Name); i.SampleOut != 0 {
			e.sampledOut[i.Name] = i.SampleOut
		}
	}
	e.leastOut = 0
	for _, oneIn := range e.sampledOut {
		e.leastOut = min(cmp.Or(e.leastOut, oneIn), oneIn)
	}
}

func (*exporter) FollowLinks(protocol.Router) {}
func (*exporter) Follow(protocol.Router)      {}
func (e *exporter) Due() <-chan struct{}      { return e.sender.due }

// Step leaves the samples in their rings while the sender is busy.
func (e *exporter) Step(r protocol.Router, _ bool) {
	tables, on := r.Tables(), len(e.config.Collectors) > 0
	if on {
		tables.SetSampling(e.config.MaxSamples, e.leastOut)
	} else {
		tables.SetSampling(0, 0)
	}
	if !e.sender.hasRoom() {
		return
	}
	next := work{config: e.config, reopen: e.reopen}
	next.more = tables.TakeSamples(samplesPerStep, func(s *routing.Sample) {
		if on {
			next.records = appendRecords(next.records, tables, s)
		}
	})
	if e.untold || next.more || len(next.records) > 0 {
		e.sender.work <- next
		e.untold, e.reopen = false, false
	}
}

// appendRecords adds a sample's record, behind the options that explain it.
func appendRecords(records []*ipfix.Record, tables *routing.Tables, s *routing.Sample) []*ipfix.Record {
	packet := ipfix.Packet{
		Point: ipfix.Point{IfIndex: s.IfIndex, VRFID: s.VRFID, Out: s.Out},
		Time:  s.Time, StandsFor: s.StandsFor, IsFrame: s.IsFrame, Length: s.Length, Data: s.Data,
	}
	if s.OneIn != 0 { // its sampling may have ended since
		records = append(records, ipfix.Sampler(packet.Point, s.Interface, s.VRF, s.OneIn))
	}
	if s.VRF == model.DefaultVRF { // elsewhere the segments are a customer's own
		packet.TypeOf = func(segment netip.Addr) ipfix.SegmentType {
			route, _, _ := tables.Match(s.VRF, segment)
			if route.Source == routing.SourceSID.String() {
				records = appendSegment(records, tables, route.Prefix)
			}
			return segmentTypes[route.Source]
		}
	}
	record := packet.Record()
	return append(records, record)
}

// segmentTypes is by the source of the route to a segment.
var segmentTypes = map[string]ipfix.SegmentType{"ospf": ipfix.OSPFv3, "isis": ipfix.ISIS, "bgp": ipfix.BGP}

// appendSegment describes a local SID, if it is in a locator and its behavior has a number.
func appendSegment(records []*ipfix.Record, tables *routing.Tables, prefix netip.Prefix) []*ipfix.Record {
	sid, _ := tables.SID(prefix)
	for _, locator := range tables.Locators() {
		if sid.CodePoint != 0 && locator.Prefix.Contains(prefix.Addr()) {
			return append(records, ipfix.Segment(prefix.Addr(), sid.CodePoint, locator.Prefix.Bits()))
		}
	}
	return records
}
