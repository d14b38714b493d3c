package observe

import (
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"segue/internal/formats/wire"
	"segue/internal/shm/live"
	"segue/mgmt/router"
	"segue/routing"
)

// Filter selects packets. Its addresses and protocol match the outer packet or a tunnelled one.
type Filter struct {
	Interface           string
	Protocol            string // a name such as udp, or a number
	Source, Destination netip.Prefix
}

// Outcome sums up a trace or a capture.
type Outcome struct {
	Packets int    `json:"packets"`
	Lost    uint64 `json:"lost" doc:"Records that came faster than they were read."`
}

type watchKind int

const (
	tracing watchKind = iota
	capturing
	watchKinds
)

func (k watchKind) String() string { return [...]string{"a trace", "a capture"}[k] }

func (k watchKind) in(state *live.Region) *live.Watch {
	if k == tracing {
		return &state.Trace
	}
	return &state.Capture
}

// watch is a client's hold on a live.Watch. Observer.mu guards its counts.
type watch struct {
	kind       watchKind
	batches    chan []report // closed if the forwarder is replaced
	lost       uint64
	lostBefore uint64 // the lcores' count when it began
}

var errRestarted = fmt.Errorf("the packets stopped coming: %w", router.ErrDown)

// graceTimeout is far more than a burst takes, and less than a stalled forwarder lives.
const graceTimeout = 2 * time.Second

func (o *Observer) startWatch(ctx context.Context, kind watchKind, filter Filter) (*watch, error) {
	compiled, err := o.compile(filter)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, graceTimeout)
	defer cancel()
	w := &watch{kind: kind, batches: make(chan []report, batchBacklog)}
	return w, o.withLive(func(state *live.Region) error {
		if o.watches[kind] != nil {
			return fmt.Errorf("%v %w", kind, ErrBusy)
		}
		// After this no lcore reads the old filter, and all that it matched is in the rings.
		if err := state.Readers.Wait(ctx); err != nil {
			return fmt.Errorf("%w: %w", router.ErrDown, err)
		}
		o.drain(state)
		o.watches[kind], w.lostBefore = w, state.Total().ReportsLost.Load()
		kind.in(state).Filter = compiled
		kind.in(state).On.Store(true)
		select {
		case o.wake <- struct{}{}:
		default:
		}
		return nil
	})
}

// stopWatch returns how many records the watch has lost. It may be called again.
func (o *Observer) stopWatch(w *watch) uint64 {
	_ = o.withLive(func(state *live.Region) error {
		if o.watches[w.kind] == w {
			w.kind.in(state).On.Store(false)
			o.watches[w.kind] = nil
			w.lost += state.Total().ReportsLost.Load() - w.lostBefore
		}
		return nil
	})
	o.mu.Lock()
	defer o.mu.Unlock()
	return w.lost
}

func (o *Observer) compile(filter Filter) (compiled live.Filter, err error) {
	compiled.Source, compiled.Destination = live.PatternOf(filter.Source), live.PatternOf(filter.Destination)
	if compiled.Protocol, err = parseProtocol(filter.Protocol); err != nil || filter.Interface == "" {
		return compiled, err
	}
	err = o.router.WithTables(func(t *routing.Tables) error {
		in, err := interfaceRecord(t, filter.Interface)
		if err == nil {
			compiled.Interface = in.Slot
		}
		return err
	})
	return compiled, err
}

var protocols = map[string]uint8{
	"": 0, "icmp": wire.ProtoICMP, "icmpv6": wire.ProtoICMPv6, "tcp": wire.ProtoTCP, "udp": wire.ProtoUDP,
	"sctp": wire.ProtoSCTP, "ospf": wire.ProtoOSPF, "ipv4": wire.ProtoIPv4, "ipv6": wire.ProtoIPv6, "ethernet": wire.ProtoEthernet,
}

func parseProtocol(text string) (uint8, error) {
	if number, known := protocols[strings.ToLower(text)]; known {
		return number, nil
	}
	number, err := strconv.ParseUint(text, 10, 8)
	if err != nil || number == 0 {
		return 0, invalid("protocol", "must be icmp, icmpv6, tcp, udp, sctp, ospf, ipv4, ipv6, ethernet or a number from 1 to 255")
	}
	return uint8(number), nil
}
