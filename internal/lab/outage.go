package lab

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"sync"
	"time"
)

// outageMargin is how many datagrams must arrive before a disturbance, and in a row after it.
const outageMargin = 300

// Outage is what a disturbance did to a stream of datagrams.
type Outage struct {
	Silence time.Duration // the longest time between two arrivals
	Lost    int
}

// MeasureOutage sends a datagram each millisecond to another node, at one of its
// addresses, calls disturb while they arrive, and returns once they arrive again.
func (n *Node) MeasureOutage(
	ctx context.Context, to *Node, address string, disturb func() error,
) (outage Outage, err error) {
	sink, err := to.ListenPacket("udp", net.JoinHostPort(address, "0"))
	if err != nil {
		return outage, err
	}
	defer sink.Close()
	source, err := n.ListenPacket("udp", ":0")
	if err != nil {
		return outage, err
	}
	defer source.Close()
	var workers sync.WaitGroup
	defer workers.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { _ = sink.SetReadDeadline(time.Now()) })
	workers.Go(func() {
		for number, ticks := uint64(1), time.Tick(flowInterval); ctx.Err() == nil; number++ {
			// A failure counts as a loss.
			_, _ = source.WriteTo(binary.BigEndian.AppendUint64(nil, number), sink.LocalAddr())
			<-ticks
		}
	})

	// The disturbance runs beside the reader, so that its own duration is not taken for silence.
	disturbed, finished := make(chan error, 1), false
	var newest uint64
	var last time.Time
	for arrived, inRow, datagram := 1, 0, make([]byte, 8); !finished || inRow < outageMargin; arrived++ {
		if _, _, err := sink.ReadFrom(datagram); os.IsTimeout(err) {
			return outage, fmt.Errorf("the datagrams to %s do not arrive: %w", address, ctx.Err())
		} else if err != nil {
			return outage, err
		}
		number, now := binary.BigEndian.Uint64(datagram), time.Now()
		if inRow++; arrived == outageMargin {
			workers.Go(func() { disturbed <- disturb() })
		} else if arrived > outageMargin {
			outage.Silence = max(outage.Silence, now.Sub(last))
			if number < newest {
				outage.Lost-- // it was only late
			} else if number > newest+1 {
				outage.Lost, inRow = outage.Lost+int(number-newest-1), 0
			}
		}
		newest, last = max(newest, number), now
		select {
		case err := <-disturbed:
			if finished, inRow = true, 0; err != nil {
				return outage, err
			}
		default:
		}
	}
	return outage, nil
}
