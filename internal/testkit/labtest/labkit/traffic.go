package labkit

import (
	"context"
	"fmt"
	"time"

	"segue/internal/lab"
)

const flowDrain = 5 * time.Second

// Flow is a flow whose progress and loss can be checked.
type Flow struct{ *lab.Flow }

// StartFlow sends from one node to another, at one of its addresses, until Stop or the lab's Close.
func StartFlow(from, to *lab.Node, address string) (*Flow, error) {
	flow, err := from.StartFlow(to, address)
	return &Flow{flow}, err
}

// Advance waits until so many more datagrams have arrived.
func (f *Flow) Advance(ctx context.Context, count int64) error {
	return f.reach(ctx, f.Received.Load()+count)
}

func (f *Flow) reach(ctx context.Context, goal int64) error {
	return lab.Await(ctx, func() error {
		if received := f.Received.Load(); received < goal {
			return fmt.Errorf("%d datagrams of the flow have arrived, of %d", received, goal)
		}
		return nil
	})
}

// Stop ends the flow. It is an error unless as many datagrams have arrived as were sent.
func (f *Flow) Stop() (sent int64, err error) {
	f.StopSending()
	ctx, cancel := context.WithTimeout(context.Background(), flowDrain)
	defer cancel()
	sent = f.Sent.Load()
	_ = f.reach(ctx, sent)
	if f.Received.Load() != sent {
		err = fmt.Errorf("the flow sent %d datagrams, and %d arrived", sent, f.Received.Load())
	}
	return sent, err
}

// Wiretap is a wiretap that also sends.
type Wiretap struct{ *lab.Wiretap }

// OpenWiretap starts to collect a device's frames. The lab closes it, if its user does not.
func OpenWiretap(n *lab.Node, device string) (*Wiretap, error) {
	tap, err := n.Wiretap(device)
	return &Wiretap{tap}, err
}

// Send puts a frame on the link.
func (w *Wiretap) Send(frame []byte) error {
	_, err := w.Socket.Write(frame)
	return err
}
