package lab

import (
	"context"
	"encoding/binary"
	"fmt"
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
	flowDrain    = 5 * time.Second
)

// Flow is a steady stream of numbered UDP datagrams, up to 1,000 a second.
type Flow struct {
	sent, received, newest atomic.Int64
	stop                   context.CancelFunc
	sender                 sync.WaitGroup
}

// StartFlow sends to another node, at one of its addresses, until Stop or the lab's Close.
func (n *Node) StartFlow(to *Node, address string) (*Flow, error) {
	sink, err := to.ListenPacket("udp", net.JoinHostPort(address, "0"))
	if err != nil {
		return nil, err
	}
	n.lab.closeLater(sink.Close)
	source, err := n.ListenPacket("udp", ":0")
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	n.lab.closeLater(func() error { stop(); return source.Close() })
	flow := &Flow{stop: stop}
	go flow.receive(sink)
	flow.sender.Go(func() { flow.send(ctx, source, sink.LocalAddr()) })
	return flow, nil
}

func (f *Flow) send(ctx context.Context, source net.PacketConn, to net.Addr) {
	for last := time.Now(); ctx.Err() == nil; time.Sleep(flowInterval) {
		if f.sent.Load()-f.newest.Load() < flowWindow || time.Since(last) > flowPatience {
			// A failure counts as a loss.
			_, _ = source.WriteTo(binary.BigEndian.AppendUint64(nil, uint64(f.sent.Add(1))), to)
			last = time.Now()
		}
	}
}

func (f *Flow) receive(sink net.PacketConn) {
	for datagram := make([]byte, 8); ; f.received.Add(1) {
		if _, _, err := sink.ReadFrom(datagram); err != nil {
			return
		}
		f.newest.Store(int64(binary.BigEndian.Uint64(datagram)))
	}
}

// Advance waits until so many more datagrams have arrived.
func (f *Flow) Advance(ctx context.Context, count int64) error {
	return f.reach(ctx, f.received.Load()+count)
}

func (f *Flow) reach(ctx context.Context, goal int64) error {
	return Await(ctx, func() error {
		if received := f.received.Load(); received < goal {
			return fmt.Errorf("%d datagrams of the flow have arrived, of %d", received, goal)
		}
		return nil
	})
}

// Stop ends the flow. It is an error unless as many datagrams have arrived as were sent.
func (f *Flow) Stop() (sent int64, err error) {
	f.stop()
	f.sender.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), flowDrain)
	defer cancel()
	sent = f.sent.Load()
	if _ = f.reach(ctx, sent); f.received.Load() != sent {
		err = fmt.Errorf("the flow sent %d datagrams, and %d arrived", sent, f.received.Load())
	}
	return sent, err
}
