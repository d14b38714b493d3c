package forwarder

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/internal/formats/capture"
	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

// tunnel is the traffic from one source to the uN SID. Each flow has so many packets, which are numbered.
type tunnel struct {
	flows, packets int
	labelled       bool
}

// frame ends in its flow's number and its own.
func (t tunnel) frame(flow, packet int) (sent, forwarded []byte) {
	udp := craft.UDP(uint16(1024+flow), 9, 4).With(8, byte(flow>>8), byte(flow), byte(packet>>8), byte(packet))
	ip := func(destination string, hopLimit uint8) craft.Layer {
		header := craft.IPv6("2001:db8:1::2", destination, hopLimit, craft.IPv4("10.9.0.1", "10.9.0.2", 64, udp))
		if t.labelled {
			return header.With(1, 1, byte(flow>>8), byte(flow))
		}
		return header
	}
	return craft.Ethernet(hostMAC, inMAC, ip("fc00:0:1:2::", 64)).Bytes, craft.Ethernet(outMAC, nextMAC, ip("fc00:0:2::", 63)).Bytes
}

// traffic mixes a few flows at a time, so that packets of one flow are in the router together.
func (r *rig) traffic(t tunnel, rounds int) generator.Options {
	const together = 32
	options := generator.Options{Capture: filepath.Join(r.dir, "sent.pcap"), Record: filepath.Join(r.dir, "back.pcap"),
		Frames: [][]byte{}, Count: uint64(rounds * t.flows * t.packets), Window: 1024, Unstamped: true, Linger: 10 * time.Second}
	writer, err := capture.Create(options.Capture)
	r.must(err)
	for n := range t.flows * t.packets {
		sent, _ := t.frame(n/(together*t.packets)*together+n%together, n/together%t.packets)
		err = errors.Join(err, writer.Write(sent, time.Unix(0, 0)))
	}
	r.must(errors.Join(err, writer.Close()))
	return options
}

// checkOrder compares each frame that came back with the one that is next in its flow.
func (r *rig) checkOrder(t tunnel, options generator.Options) {
	r.Helper()
	frames, err := capture.ReadAll(options.Record)
	r.must(errors.Join(err, expect("frames recorded", uint64(len(frames)), options.Count)))
	next := make([]int, t.flows)
	for _, frame := range frames {
		flow := int(binary.BigEndian.Uint16(frame[len(frame)-4:])) % t.flows
		if _, want := t.frame(flow, next[flow]%t.packets); !bytes.Equal(frame, want) {
			r.Fatalf("packet %d of flow %d is\n%x, want\n%x", next[flow], flow, frame, want)
		}
		next[flow]++
	}
}

// spreadingRig has two lcores, and ports that have no other way to spread than in software.
func spreadingRig(t *testing.T) *rig {
	r := newRig(t, control.Options{Cores: twoCores(t)}, nil)
	r.loadMemif(1500)
	r.must(r.setSpread(model.SpreadAuto))
	return r
}

func (r *rig) setSpread(spread model.Spread) error {
	in := r.ports["in"]
	_, err := r.UpdatePort(in.Number, control.PortSpec{MAC: in.MAC, MTU: 1500, Spread: spread})
	return err
}

func TestOneTunnelLoadsTwoLcoresEvenlyAndInOrder(t *testing.T) {
	for name, labelled := range map[string]bool{"by label": true, "by inner flow": false} {
		t.Run(name, func(t *testing.T) {
			r, tunnel := spreadingRig(t), tunnel{flows: 4096, packets: 6, labelled: labelled}
			options := r.traffic(tunnel, 1)
			r.lossless(r.generate(options).Wait())
			r.checkOrder(tunnel, options)
			r.awaitBalance()
			r.must(expect("frames received", r.Live().Total().Ports[r.ports["in"].Number].Received.Packets.Load(), options.Count))
			if share := float64(r.Live().Lcore(1).Sent()) / float64(options.Count); share < 0.45 || share > 0.55 {
				t.Errorf("lcore 1 forwarded %.0f%% of the frames", 100*share)
			}
		})
	}
}

func TestASpreadFrameIsCapturedOnce(t *testing.T) {
	r := spreadingRig(t)
	r.Live().Capture.On.Store(true)
	options := r.traffic(tunnel{flows: 256, packets: 1}, 1)
	r.lossless(r.generate(options).Wait())
	var captured uint64
	for lcore := range 2 {
		reports := &r.Live().Lcore(lcore).Reports
		for record, _ := reports.Peek(); record != nil; record, _ = reports.Peek() {
			if record.Kind == live.KindCaptureIn {
				captured++
			}
			reports.Release()
		}
	}
	r.must(expect("frames captured", captured, options.Count))
}

func TestSpreadingPortClosedUnderTrafficLeavesNothingBehind(t *testing.T) {
	r := spreadingRig(t)
	options := r.traffic(tunnel{flows: 256, packets: 1}, 0)
	options.Record, options.Window, options.Linger = "", 0, 0
	r.generate(options)
	r.awaitTraffic(20000)
	in := r.ports["in"].Number
	r.must(r.ClosePort(in))
	received := r.Live().Total().Ports[in].Received
	r.must(r.ClosePort(r.ports["out"].Number))
	r.awaitBalance()
	r.must(expect("the closed port's count", r.Live().Total().Ports[in].Received, received))
}

// stall stops one of the forwarder's threads, until the calling goroutine calls resume.
func (r *rig) stall(name string) (resume func()) {
	r.Helper()
	thread, err := strconv.Atoi(r.threadStatus(name, "Pid"))
	r.must(err)
	runtime.LockOSThread() // the tracer is a thread
	if err := unix.PtraceSeize(thread); err != nil {
		r.Skipf("needs the right to trace the forwarder: %v", err)
	}
	r.must(unix.PtraceInterrupt(thread))
	_, err = unix.Wait4(thread, nil, unix.WALL, nil)
	r.must(err)
	return func() {
		defer runtime.UnlockOSThread()
		r.must(unix.PtraceDetach(thread))
	}
}

func TestAStalledLcoresFramesAreDroppedByNameAndCountedOnce(t *testing.T) {
	r := spreadingRig(t)
	options := r.traffic(tunnel{flows: 256, packets: 1}, 0)
	options.Record, options.Window, options.Linger = "", 0, time.Millisecond
	traffic := r.generate(options)
	r.awaitTraffic(1)
	func() {
		defer r.stall("lcore-1")()
		drops := &r.Live().Lcore(0).Drops[drop.SpreadQueueFull].Packets
		want := drops.Load() + 2*mbuf.RingSize
		r.await(func() error { return expect("drops", min(drops.Load(), want), want) })
	}()
	result, err := traffic.Stop()
	r.must(err)
	r.awaitBalance()
	if received := r.Live().Total().Received(); received > result.Sent {
		t.Errorf("of %d frames, %d were counted", result.Sent, received)
	}
}

func TestWithoutSpreadATunnelStaysOnTheLcoreThatReceivesIt(t *testing.T) {
	r, tunnel := spreadingRig(t), tunnel{flows: 32, packets: 4, labelled: true}
	r.must(r.setSpread(""))
	r.lossless(r.generate(r.traffic(tunnel, 32)).Wait())
	r.awaitBalance()
	r.must(expect("what the less busy lcore sent", min(r.Live().Lcore(0).Sent(), r.Live().Lcore(1).Sent()), 0))
}

func TestFlowsStayInOrderAsSpreadingStartsAndStops(t *testing.T) {
	r, tunnel := spreadingRig(t), tunnel{flows: 32, packets: 128}
	options := r.traffic(tunnel, 32)
	ctx, stop := context.WithCancel(t.Context())
	flipped := make(chan error, 1)
	go func() {
		var err error
		for n := 0; err == nil && ctx.Err() == nil; n++ {
			err = r.setSpread([]model.Spread{"", model.SpreadSoftware}[n%2])
			time.Sleep(time.Millisecond)
		}
		flipped <- err
	}()
	result, err := r.generate(options).Wait()
	stop()
	r.must(<-flipped)
	r.lossless(result, err)
	r.checkOrder(tunnel, options)
	r.awaitBalance()
	r.must(expect("lcore 1 forwarded", r.Live().Lcore(1).Sent() > 0, true))
}
