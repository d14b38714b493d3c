package lab

import (
	"context"
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	flowInterval = time.Millisecond
	// A flow slows to one datagram in flowPatience while flowWindow are under way. So a
	// busy machine overflows no queue, and what is lost is lost by a router.
	flowWindow   = 32
	flowPatience = 100 * time.Millisecond
)

// Flow is a steady stream of numbered UDP datagrams, up to 1,000 a second.
type Flow struct {
	Sent, Received atomic.Int64
	newest         atomic.Int64
	stop           context.CancelFunc
	sender         sync.WaitGroup
}

// StartFlow sends to another node, at one of its addresses, until StopSending or the lab's Close.
func (n *Node) StartFlow(to *Node, address string) (*Flow, error) {
	sink, err := to.ListenPacket("udp", net.JoinHostPort(address, "0"))
	if err != nil {
		return nil, err
	}
	n.Lab.CloseLater(sink.Close)
	source, err := n.ListenPacket("udp", ":0")
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	flow := &Flow{stop: stop}
	go flow.receive(sink)
	flow.sender.Go(func() { flow.send(ctx, source, sink.LocalAddr()) })
	n.Lab.CloseLater(func() error {
		flow.StopSending()
		return source.Close()
	})
	return flow, nil
}

// StopSending returns once the last datagram has been sent.
func (f *Flow) StopSending() {
	f.stop()
	f.sender.Wait()
}

func (f *Flow) send(ctx context.Context, source net.PacketConn, to net.Addr) {
	for last := time.Now(); ctx.Err() == nil; time.Sleep(flowInterval) {
		if f.Sent.Load()-f.newest.Load() < flowWindow || time.Since(last) > flowPatience {
			// A failure counts as a loss.
			_, _ = source.WriteTo(binary.BigEndian.AppendUint64(nil, uint64(f.Sent.Add(1))), to)
			last = time.Now()
		}
	}
}

func (f *Flow) receive(sink net.PacketConn) {
	for datagram := make([]byte, 8); ; f.Received.Add(1) {
		if _, _, err := sink.ReadFrom(datagram); err != nil {
			return
		}
		f.newest.Store(int64(binary.BigEndian.Uint64(datagram)))
	}
}
