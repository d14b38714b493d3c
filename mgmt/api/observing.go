package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/observe"
)

// The trailers that sum up a capture.
const (
	PacketsTrailer = "Segue-Packets"
	LostTrailer    = "Segue-Lost"
	ErrorTrailer   = "Segue-Error"
)

func (s *server) addObserving() {
	// Traces and captures show customers' packets and take the lcores' time.
	events[observe.Trace](s, operation{id: "trace", path: "/v1/trace", summary: "Follow live packets, step by step",
		showsPackets: true}, s.trace)
	stream(s, operation{id: "capture", path: "/v1/capture", summary: "Capture frames as pcapng", showsPackets: true,
		produces: "application/x-pcapng"}, s.capture)
	answer(s, operation{id: "explain", path: "/v1/explain", summary: "What would happen to a made-up packet"}, s.explain)
	answer(s, operation{id: "list-oam-copies", path: "/v1/state/oam", summary: "The latest packets that had the O-flag",
		showsPackets: true}, s.listOAM)
	events[observe.Reply](s, operation{id: "ping", method: http.MethodPost, path: "/v1/ping", summary: "Ping in a VRF, or along a SID list"}, prober(s.Observer.Ping))
	events[observe.Reply](s, operation{id: "traceroute", method: http.MethodPost, path: "/v1/traceroute", summary: "Trace the route in a VRF, or along a SID list"},
		prober(s.Observer.Traceroute))
}

// WatchTerms are the parameters of a trace or a capture.
type WatchTerms struct {
	Interface   string `query:"interface"`
	Source      string `query:"source" doc:"An address or prefix, of the outer packet or a tunnelled one."`
	Destination string `query:"destination" doc:"Likewise."`
	Protocol    string `query:"protocol" doc:"A name such as udp, or a number."`
	Count       int    `query:"count" minimum:"0" doc:"End after so many packets."`
	Duration    string `query:"duration" doc:"End after this time, such as 30s."`
}

// watch calls run with the query's filter, and a context that ends with its duration.
func (q *WatchTerms) watch(c *gin.Context, run func(context.Context, observe.Filter) error) error {
	source, sourceErr := readPrefix("source", q.Source)
	destination, destinationErr := readPrefix("destination", q.Destination)
	if err := cmp.Or(sourceErr, destinationErr); err != nil {
		return err
	}
	ctx := c.Request.Context()
	if q.Duration != "" {
		duration, err := time.ParseDuration(q.Duration)
		if err != nil || duration <= 0 {
			return invalid("duration", "must be a time such as 30s")
		}
		var cancel func()
		ctx, cancel = context.WithTimeout(ctx, duration)
		defer cancel()
	}
	return run(ctx, observe.Filter{Interface: q.Interface, Protocol: q.Protocol, Source: source, Destination: destination})
}

func (w eventWriter) ready() error { return w.send(EventReady, none{}) }

type traceQuery struct {
	WatchTerms
	Replace bool `query:"replace" doc:"End the caller's own trace, if that was begun with replace too."`
}

func (s *server) trace(c *gin.Context, query *traceQuery, out eventWriter) error {
	run := func(ctx context.Context, filter observe.Filter) error {
		outcome, err := s.Observer.Trace(ctx, filter, query.Count, out.ready, func(trace observe.Trace) error { return out.send("packet", trace) })
		if err != nil {
			return err
		} else if errors.Is(context.Cause(ctx), errReplaced) {
			return errReplaced
		}
		return out.send(EventEnd, outcome)
	}
	return query.watch(c, func(ctx context.Context, filter observe.Filter) error {
		if !query.Replace {
			return run(ctx, filter)
		}
		return s.traces.replace(ctx, callerOf(c).name, func(ctx context.Context) error { return run(ctx, filter) })
	})
}

type flushingWriter struct{ gin.ResponseWriter }

func (w flushingWriter) Write(data []byte) (int, error) {
	defer w.Flush()
	return w.ResponseWriter.Write(data)
}

func (s *server) capture(c *gin.Context, query *WatchTerms) error {
	return query.watch(c, func(ctx context.Context, filter observe.Filter) error {
		outcome, err := s.Observer.Capture(ctx, filter, query.Count, flushingWriter{c.Writer})
		if c.Writer.Written() {
			c.Header(http.TrailerPrefix+PacketsTrailer, strconv.Itoa(outcome.Packets))
			c.Header(http.TrailerPrefix+LostTrailer, strconv.FormatUint(outcome.Lost, 10))
			if refusal := revocation(ctx); refusal != nil {
				err = refusal
			}
			if err != nil {
				c.Header(http.TrailerPrefix+ErrorTrailer, err.Error())
			}
		}
		return err
	})
}

type explainQuery struct {
	Interface       string     `query:"interface" doc:"Where it arrives."`
	VRF             string     `query:"vrf" doc:"Without an interface: the VRF in which the router itself sends it."`
	Hex             string     `query:"hex" doc:"A whole Ethernet frame, in place of the parameters that follow."`
	Source          netip.Addr `query:"source"`
	Destination     netip.Addr `query:"destination"`
	Protocol        string     `query:"protocol" doc:"A name such as udp, or a number. Default: an echo request."`
	SourcePort      uint16     `query:"source_port" maximum:"65535"`
	DestinationPort uint16     `query:"destination_port" maximum:"65535"`
	HopLimit        uint8      `query:"hop_limit" minimum:"1" maximum:"255"`
	FlowLabel       int        `query:"flow_label" minimum:"0" maximum:"1048575"`
	Size            int        `query:"size" minimum:"20" maximum:"9000" doc:"Of the IP packet, without the segments."`
	DontFragment    bool       `query:"dont_fragment"`
	Segments        []string   `query:"segments" doc:"SIDs that it has yet to pass, in travel order."`
	Encapsulate     bool       `query:"encapsulate" doc:"Put the segments in an outer header, as is always done for IPv4."`
	OuterSource     netip.Addr `query:"outer_source"`
}

func (s *server) explain(_ *gin.Context, q *explainQuery) (explanation observe.Explanation, err error) {
	segments := make([]netip.Addr, len(q.Segments))
	for i, text := range q.Segments {
		if segments[i], err = netip.ParseAddr(text); err != nil {
			return explanation, invalid("segments", "%q is not an address", text)
		}
	}
	return s.Observer.Explain(observe.MadeUp{
		Interface: q.Interface, VRF: q.VRF, Hex: q.Hex, Source: q.Source, Destination: q.Destination,
		Protocol: q.Protocol, SourcePort: q.SourcePort, DestinationPort: q.DestinationPort,
		HopLimit: q.HopLimit, FlowLabel: uint32(q.FlowLabel), Size: q.Size, DontFragment: q.DontFragment,
		Segments: segments, Encapsulate: q.Encapsulate, OuterSource: q.OuterSource,
	})
}

type oamQuery struct {
	After uint64 `query:"after" doc:"Only those with a higher sequence number."`
}

func (s *server) listOAM(_ *gin.Context, query *oamQuery) (Page[observe.OAMCopy], error) {
	copies, _ := s.Observer.OAMCopies(query.After)
	return Page[observe.OAMCopy]{Items: append([]observe.OAMCopy{}, copies...)}, nil
}

type probeInput[T any] struct{ Body T }

func prober[T any](run func(context.Context, T, func() error, func(observe.Reply) error) error) func(*gin.Context, *probeInput[T], eventWriter) error {
	return func(c *gin.Context, input *probeInput[T], out eventWriter) error {
		if err := run(c.Request.Context(), input.Body, out.ready, func(reply observe.Reply) error { return out.send("reply", reply) }); err != nil {
			return err
		}
		return out.send(EventEnd, none{})
	}
}
