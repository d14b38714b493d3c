package observe

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Target says where probes go.
type Target struct {
	Destination netip.Addr   `json:"destination"`
	VRF         string       `json:"vrf,omitempty" default:"default"`
	Source      netip.Addr   `json:"source,omitzero" doc:"An address of the VRF. Default: the one that suits the destination."`
	Segments    []netip.Addr `json:"segments,omitempty" doc:"SIDs to pass first, in travel order."`
	Encapsulate bool         `json:"encapsulate,omitempty" doc:"Put the segments in an outer header, as is always done for IPv4 and in other VRFs than the default."`
	Size        int          `json:"size,omitempty" minimum:"28" maximum:"9000" doc:"Of the IP packet, without the segments. It is never fragmented."`
	Timeout     float64      `json:"timeout,omitempty" default:"2" minimum:"0.01" maximum:"60" doc:"Seconds to wait for each answer."`
}

// Ping is a run of echo requests.
type Ping struct {
	Target
	Count    int     `json:"count,omitempty" default:"5" minimum:"1" maximum:"100000"`
	Interval float64 `json:"interval,omitempty" default:"1" minimum:"0.01" maximum:"60" doc:"Seconds."`
	HopLimit uint8   `json:"hop_limit,omitempty" default:"64" minimum:"1"`
}

// Traceroute is echo requests with growing hop limits.
type Traceroute struct {
	Target
	MaxHops uint8 `json:"max_hops,omitempty" default:"30" minimum:"1"`
}

// Reply is what came of one probe.
type Reply struct {
	Sequence     int        `json:"sequence" doc:"Counted from 1. In a traceroute, the hop."`
	Outcome      string     `json:"outcome" enum:"reply,time_exceeded,unreachable,too_big,parameter_problem,timeout"`
	From         netip.Addr `json:"from,omitzero"`
	Milliseconds float64    `json:"rtt_ms,omitempty"`
	Detail       string     `json:"detail,omitempty"`
	Quoted       string     `json:"quoted,omitempty" doc:"The probe as the sender of an error saw it."`
}

// The outcomes that the code tells apart.
const (
	OutcomeReply        = "reply"
	outcomeTimeExceeded = "time_exceeded"
	outcomeTimeout      = "timeout"
)

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// Ping calls ready before the first probe, and emit once for each.
func (o *Observer) Ping(ctx context.Context, ping Ping, ready func() error, emit func(Reply) error) error {
	p, err := o.openProber(ping.Target)
	if err != nil {
		return err
	}
	defer p.close()
	err = ready()
	for sent, due := 0, time.Now(); err == nil && (sent < ping.Count || len(p.waiting) > 0); {
		if sent < ping.Count && !time.Now().Before(due) {
			sent, due = sent+1, time.Now().Add(seconds(ping.Interval))
			err = p.send(sent, ping.HopLimit, ping.HopLimit)
			continue
		}
		var next <-chan time.Time
		if sent < ping.Count {
			next = time.After(time.Until(due))
		}
		var result *answer
		if result, err = p.await(ctx, next); result != nil {
			err = emit(result.Reply)
		}
	}
	return err
}

// Traceroute calls ready before the first probe, and emit once for each hop. Through a
// tunnel of its own it shows the tunnel's hops, and then those of the inner packet.
func (o *Observer) Traceroute(ctx context.Context, trace Traceroute, ready func() error, emit func(Reply) error) error {
	p, err := o.openProber(trace.Target)
	if err != nil {
		return err
	}
	defer p.close()
	if err := ready(); err != nil {
		return err
	}
	for hop, tunnelHops := 1, 0; hop <= int(trace.MaxHops); hop++ {
		if err := p.send(hop, uint8(hop), uint8(hop-tunnelHops)); err != nil {
			return err
		}
		result, err := p.await(ctx, nil)
		if err != nil {
			return err
		}
		if result.inTunnel {
			tunnelHops = hop
		}
		if err := emit(result.Reply); err != nil || result.Outcome != outcomeTimeExceeded && result.Outcome != outcomeTimeout {
			return err
		}
	}
	return nil
}

// await returns what comes of the next probe to be answered or to time out, or nil if interrupt comes first.
func (p *prober) await(ctx context.Context, interrupt <-chan time.Time) (*answer, error) {
	var expired <-chan time.Time
	var oldest probe
	if len(p.waiting) > 0 {
		oldest = slices.MinFunc(slices.Collect(maps.Values(p.waiting)), func(a, b probe) int { return a.number - b.number })
		expired = time.After(time.Until(oldest.sent.Add(seconds(p.Timeout))))
	}
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-interrupt:
			return nil, nil
		case <-expired:
			delete(p.waiting, uint16(oldest.number))
			return &answer{Reply: Reply{Sequence: oldest.number, Outcome: outcomeTimeout}}, nil
		case a := <-p.answers:
			if asked, waiting := p.waiting[a.sequence]; waiting {
				delete(p.waiting, a.sequence)
				a.Sequence, a.Milliseconds = asked.number, float64(a.received.Sub(asked.sent).Microseconds())/1000
				return &a, nil
			}
		}
	}
}
