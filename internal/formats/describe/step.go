package describe

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Step is one thing that happened to a traced packet.
type Step struct {
	// Step is received, lookup, sid, policy, mtu, tcp_mss, repair, bridge, error, fragment, held, sent, to_host
	// or dropped; or acl_in, acl_out, host_acl, member, sampled, police_in or police_out.
	Step    string `json:"step"`
	Object  string `json:"object,omitempty"`  // the interface, VRF, SID, policy or bridge; for a drop, its reason
	Detail  string `json:"detail,omitempty"`  // what came of it
	Headers string `json:"headers,omitempty"` // the packet afterwards
	Length  int    `json:"length,omitempty"`

	Prefix   netip.Prefix `json:"prefix,omitzero" doc:"What a lookup has matched."`
	NextHop  netip.Addr   `json:"next_hop,omitzero" doc:"Whom the packet is sent to, or held for."`
	Behavior string       `json:"behavior,omitempty" doc:"Of a SID, or a policy's headend."`
}

func (s Step) String() string {
	line := fmt.Sprintf("%-8s %s", s.Step, s.Object)
	if s.Detail != "" {
		line += ": " + s.Detail
	}
	if s.Headers != "" {
		line += fmt.Sprintf("\n%9s  %s, %d bytes", "", s.Headers, s.Length)
	}
	return strings.TrimRight(line, " ")
}

var targetWords = map[fib.Kind]string{
	fib.NoRoute: "no route", fib.KindAdjacency: "next hop", fib.KindGroup: "next hops", fib.KindPolicy: "policy",
	fib.KindSID: "local SID", fib.KindConnected: "connected", fib.KindLocal: "own address",
	fib.KindBlackhole: "blackhole", fib.KindLocator: "locator, but no SID",
}

var mtuWords = map[uint8]string{
	live.MTUOfPolicy: "the policy's mtu", live.MTUOfVRF: "the VRF's tunnel_mtu", live.MTULearned: "the learned MTU",
}

var ruleSteps = map[uint8]string{live.RuleIn: "acl_in", live.RuleOut: "acl_out", live.RuleOfHost: "host_acl"}

func twoNumbers(data []byte) (first, second uint16) {
	return binary.BigEndian.Uint16(data), binary.BigEndian.Uint16(data[2:])
}

func policed(color, action uint16) string {
	if fib.Action(action) >= fib.Pass {
		return fib.Color(color).String()
	}
	return fmt.Sprintf("%v, marked with DSCP %d", fib.Color(color), action)
}

// Step describes a record of a trace. object is the name of what holds the record's slot.
func (d Describer) Step(record *live.Record, data []byte, object string) Step {
	step := Step{Object: object, Length: int(record.Length)}
	switch record.Kind {
	case live.StepReceived:
		step.Step, step.Headers = "received", d.Frame(data)
		if record.Detail == 1 {
			step.Detail = "from the router's own stack"
		}
	case live.StepLookup:
		step.Step, step.Detail = "lookup", targetWords[fib.Kind(record.Detail)]
	case live.StepSID:
		step.Step = "sid"
		if record.Detail == 1 {
			step.Headers = d.wholeFrame(data)
		} else if len(data) > 0 {
			step.Headers = d.Packet(data)
		}
	case live.StepPolicy:
		step.Step, step.Headers = "policy", d.Packet(data)
	case live.StepBridge:
		step.Step, step.Detail = "bridge", "known station"
		if record.Detail == 1 {
			step.Detail = "flood"
		}
	case live.StepError:
		step.Step, step.Headers = "error", d.Packet(data)
	case live.StepFragment:
		step.Step, step.Headers = "fragment", d.Packet(data)
	case live.StepClamp:
		was, now := twoNumbers(data)
		step.Step, step.Detail = "tcp_mss", fmt.Sprintf("lowered from %d to %d", was, now)
	case live.StepOverMTU:
		mtu, excess := twoNumbers(data)
		step.Step, step.Detail = "mtu", fmt.Sprintf("%d bytes over %s of %d", excess, mtuWords[record.Detail], mtu)
	case live.StepRepair:
		step.Step, step.Object, step.Detail = "repair", "backup", "it stands in for the route's next hops"
		if record.Detail == 1 {
			step.Object, step.Detail = "path", "the policy's usual one has failed"
		}
	case live.StepPolice:
		step.Step, step.Detail = "police_"+fib.Direction(record.Detail).String(), policed(twoNumbers(data))
	case live.StepSample:
		step.Step, step.Detail = "sampled", "for IPFIX"
	case live.StepRule:
		name, rule, _ := strings.Cut(object, "/")
		step.Step, step.Object, step.Detail = ruleSteps[record.Detail], name, rule
	case live.StepMember:
		step.Step, step.Detail = "member", "the bond has received it there"
		if record.Detail == 1 {
			step.Detail = "the bond's choice for this flow"
		}
	case live.StepHeld:
		step.Step, step.Detail = "held", "waiting for the neighbor"
	case live.StepSent:
		step.Step, step.Headers = "sent", d.wholeFrame(data)
	case live.StepToHost:
		step.Step = "to_host"
	case live.StepDropped:
		step.Step, step.Object, step.Detail = "dropped", record.Reason.String(), record.Reason.Explain()
	}
	return step
}

// wholeFrame shows the MACs too, as for a frame inside a tunnel.
func (d Describer) wholeFrame(frame []byte) string {
	return strings.Join(d.frame([]string{"tunnel"}, frame)[1:], separator)
}
