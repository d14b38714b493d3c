package bench

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"segue/bench/internal/vpp"
	"segue/internal/capture"
	"segue/internal/describe"
	"segue/internal/model"
	"segue/internal/wire"
)

func (r *run) startVPP(ctx context.Context, config *model.Config, memif bool) (*vpp.Router, error) {
	return vpp.Start(ctx, vpp.Options{Program: r.VPP, CPU: r.CPU, Config: config, Memif: memif})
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
		key := withoutLabel(frame)
		if due[key]--; due[key] < 0 {
			return fmt.Errorf("a wrong frame left: %s\n%x\nthe first should be\n%x", describe.Frame(frame), frame, right(exchanges[0]))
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
