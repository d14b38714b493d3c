package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"segue/bench/internal/vpp"
	"segue/internal/formats/capture"
	"segue/internal/formats/describe"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// hashSizes are the buckets to try for VPP's IPv6 table, its default first.
// The size moves the cost of a large table severalfold.
var hashSizes = []int{1 << 16, 1 << 18, 1 << 20, 1 << 22, 1 << 24}

func (r *run) startVPP(ctx context.Context, w workload, config *model.Config, memif bool) (*vpp.Router, error) {
	options := vpp.Options{Program: r.VPP, CPU: r.CPU, Config: config, HashBuckets: hashSizes[0]}
	if w.largeIPv6 {
		if err := r.chooseHashSize(ctx, w, options); err != nil {
			return nil, fmt.Errorf("VPP: %w", err)
		}
		options.HashBuckets = r.report.VPPHashBuckets[w.name]
	}
	options.Memif = memif
	return vpp.Start(ctx, options)
}

// chooseHashSize finds the size at which VPP has its fastest trial, once in a run.
func (r *run) chooseHashSize(ctx context.Context, w workload, options vpp.Options) error {
	const trials = 5
	if r.report.VPPHashBuckets[w.name] != 0 {
		return nil
	}
	exchanges, least := w.exchanges(frameSizes[0]), math.Inf(1)
	for _, options.HashBuckets = range hashSizes {
		router, err := vpp.Start(ctx, options)
		if err != nil {
			return err
		}
		err = r.loadVPP(ctx, router, exchanges)
		cost := math.Inf(1)
		for trial := 0; trial < trials && err == nil; trial++ {
			var nodes []vpp.Node
			nodes, err = router.Trial(ctx, warmUp(costTrialTime), costTrialTime)
			cost = min(cost, vpp.Cost(nodes))
		}
		if err := errors.Join(err, router.Close()); err != nil {
			return err
		}
		if r.say("%s: VPP with %d hash buckets: %.1f clocks", w.name, options.HashBuckets, cost); cost < least {
			least, r.report.VPPHashBuckets[w.name] = cost, options.HashBuckets
		}
	}
	return nil
}

// writeFrames saves the exchanges' input as a classic pcap.
func writeFrames(path string, exchanges []exchange) error {
	writer, err := capture.Create(path)
	if err != nil {
		return err
	}
	for n, x := range exchanges {
		if err := writer.Write(x.in.Bytes, time.UnixMicro(int64(n))); err != nil {
			_ = writer.Close()
			return err
		}
	}
	return writer.Close()
}

// loadVPP gives VPP the frames, and checks all that it sends. VPP reorders frames that take different ways.
func (r *run) loadVPP(ctx context.Context, router *vpp.Router, exchanges []exchange) error {
	path := filepath.Join(r.dir, "frames.pcap")
	defer os.Remove(path)
	if err := writeFrames(path, exchanges); err != nil {
		return err
	}
	sent, err := router.Load(ctx, path, len(exchanges))
	if err != nil {
		return err
	}
	return checkInAnyOrder(sent, exchanges, exchange.fromVPP)
}

// fromVPP is the frame that VPP must send. It differs in one way: RFC 8986 §5.1
// lets a headend leave out an SRH of one segment, and VPP does.
func (x exchange) fromVPP() []byte {
	const srh, srhSize = wire.EthernetSize + wire.IPv6Size, 24
	frame := x.out.Bytes
	if !x.labelled || frame[wire.EthernetSize+6] != wire.ProtoRouting || frame[srh+1] != srhSize/8-1 {
		return frame
	}
	shorter := slices.Concat(frame[:srh], frame[srh+srhSize:])
	length := len(shorter) - srh
	copy(shorter[wire.EthernetSize+4:], []byte{byte(length >> 8), byte(length), frame[srh]})
	return shorter
}

func (x exchange) fromSegue() []byte { return x.out.Bytes }

var routerAddress = netip.MustParseAddr(routerSource).As16()

// withoutLabel clears the flow label of an outer header of the router's, as each router has its own hash.
func withoutLabel(frame []byte) string {
	const source = wire.EthernetSize + 8
	if len(frame) >= source+16 && [16]byte(frame[source:]) == routerAddress {
		frame = slices.Clone(frame)
		copy(frame[wire.EthernetSize+1:], []byte{frame[wire.EthernetSize+1] & 0xf0, 0, 0})
	}
	return string(frame)
}

// isChatter is true of a router's own neighbor discovery and multicast reports.
func isChatter(frame []byte) bool { return len(frame) > 0 && frame[0]&1 != 0 }

func checkInAnyOrder(sent [][]byte, exchanges []exchange, right func(exchange) []byte) error {
	due := make(map[string]int, len(exchanges))
	for _, x := range exchanges {
		due[string(right(x))]++
	}
	for _, frame := range slices.DeleteFunc(sent, isChatter) {
		key := withoutLabel(exchanges[0].withFirstNextHop(frame))
		if due[key]--; due[key] < 0 {
			return fmt.Errorf("a wrong frame left: %s\n%x\nthe first should be\n%x", describe.Frame(frame),
				frame, right(exchanges[0]))
		}
	}
	for frame, count := range due {
		if count > 0 {
			return fmt.Errorf("a frame did not leave: %s", describe.Frame([]byte(frame)))
		}
	}
	return nil
}

// medianNodes sums up the trials of each of VPP's nodes.
func medianNodes(trials [][]vpp.Node) (medians []vpp.Node) {
	byName := map[string][]vpp.Node{}
	for _, node := range slices.Concat(trials...) {
		byName[node.Name] = append(byName[node.Name], node)
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		nodes := byName[name]
		slices.SortFunc(nodes, func(a, b vpp.Node) int { return cmp.Compare(a.Clocks, b.Clocks) })
		if 2*len(nodes) > len(trials) {
			medians = append(medians, nodes[len(nodes)/2])
		}
	}
	return medians
}
