package forwarder

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// pumpBatch is the most frames taken from one lcore before the others, and the twins, get a turn.
const pumpBatch = 256

// pump moves frames between the lcores' rings and the twins' TAP devices, in one goroutine that makes no garbage.
type pump struct {
	// asleep is set while the pump needs the eventfd to notice a frame in a ring.
	asleep atomic.Bool
	_      [hugepages.LineSize]byte

	halted  atomic.Bool
	running sync.WaitGroup

	rings          *live.Region
	epoll, eventfd int

	twinsMu sync.Mutex
	twins   map[fib.Slot]twin

	events [64]unix.EpollEvent
	ready  []unix.EpollEvent // of events, the twins that have not had their turn
	turn   int               // the most frames that each of them may send in it
	// The frame last read from a twin, if lcore 0's ring had no room for it.
	pending     []byte
	pendingSlot fib.Slot
	buffer      [mbuf.MaxFrame + 1]byte
}

type twin struct {
	file *os.File
	fd   int
}

func newPump(rings *live.Region) (p *pump, err error) {
	p = &pump{rings: rings, twins: map[fib.Slot]twin{}}
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, os.NewSyscallError("epoll_create", err)
	}
	if p.eventfd, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	return p, p.watch(p.eventfd, 0)
}

// watch has epoll name a descriptor by its slot; the eventfd's is 0.
func (p *pump) watch(fd int, slot fib.Slot) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(slot)}))
}

func (p *pump) unwatch(fd int) { _ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, fd, nil) }

// wake is for an lcore whose ToHost ring holds frames.
func (p *pump) wake(from *dpdk.Thread) {
	if p.asleep.Load() && p.asleep.CompareAndSwap(true, false) {
		from.Signal(p.eventfd)
	}
}

func (p *pump) startPump() {
	p.halted.Store(false)
	p.running.Go(p.pumpFrames)
}

// haltPump returns once the rings and the twins are left alone.
func (p *pump) haltPump() {
	p.halted.Store(true)
	_, _ = unix.Write(p.eventfd, binary.NativeEndian.AppendUint64(nil, 1))
	p.running.Wait()
}

// pumpFrames runs until haltPump. While frames come it looks every millisecond,
// so that a flood costs the lcores no system calls.
func (p *pump) pumpFrames() {
	for quiet := true; !p.halted.Load(); {
		timeout, most := 1, p.toTwins()
		switch {
		case most == pumpBatch:
			timeout = 0
		case most == 0 && quiet && p.pending == nil:
			timeout = -1
			p.asleep.Store(true) // an lcore goes on looking at its ring, so no frame is missed
		}
		if p.pending != nil && !p.offer() {
			_, _ = unix.Poll(nil, timeout)
			continue
		}
		if len(p.ready) == 0 {
			count, _ := unix.EpollWait(p.epoll, p.events[:], timeout)
			p.ready, p.turn = p.events[:max(count, 0)], pumpBatch/max(count, 1)
		}
		p.asleep.Store(false)
		quiet = most == 0 && len(p.ready) == 0
		p.fromTwins()
	}
}

// toTwins returns the most frames that one lcore had.
func (p *pump) toTwins() (most int) {
	p.twinsMu.Lock()
	defer p.twinsMu.Unlock()
	for i := range int(p.rings.LcoreCount) {
		ring := &p.rings.Lcore(i).ToHost
		for count := 1; count <= pumpBatch; count++ {
			record, frame := ring.Peek()
			if record == nil {
				break
			}
			if to, found := p.twins[record.Slot]; found {
				_, _ = unix.Write(to.fd, forLinux(frame)) // fails while the twin is down
			}
			ring.Release()
			most = max(most, count)
		}
	}
	return most
}

// forLinux removes spent routing headers in place, as a kernel without seg6 drops a packet that has an SRH.
func forLinux(frame []byte) []byte {
	if len(frame) < wire.EthernetSize+wire.IPv6Size || (*wire.Ethernet)(frame).Type() != wire.EtherTypeIPv6 {
		return frame
	}
	header := wire.Ethernet(frame)
	end := wire.EthernetSize + wire.IPv6Size + (*wire.IPv6)(frame[wire.EthernetSize:]).PayloadLength()
	if end > len(frame) {
		return frame
	}
	packet := wire.WithoutSpentRouting(frame[wire.EthernetSize:end])
	frame = frame[end-len(packet)-wire.EthernetSize : end]
	*(*wire.Ethernet)(frame) = header
	return frame
}

// fromTwins gives each ready twin an equal turn. A full ring only pauses the round, so that none crowds out the others.
func (p *pump) fromTwins() {
	p.twinsMu.Lock()
	defer p.twinsMu.Unlock()
	for len(p.ready) > 0 && p.pending == nil {
		slot := fib.Slot(p.ready[0].Fd)
		p.ready = p.ready[1:]
		if slot == 0 {
			_, _ = unix.Read(p.eventfd, p.buffer[:8])
		} else if from, found := p.twins[slot]; found {
			p.fromTwin(from, slot)
		}
	}
}

func (p *pump) fromTwin(from twin, slot fib.Slot) {
	for range p.turn {
		size, err := unix.Read(from.fd, p.buffer[:])
		switch {
		case errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR):
			return
		case size <= 0: // the device was deleted, and would be ready for ever
			p.unwatch(from.fd)
			return
		case size <= mbuf.MaxFrame:
			p.pending, p.pendingSlot = p.buffer[:size], slot
			if !p.offer() {
				return
			}
		}
	}
}

// offer reports whether lcore 0 had room for the pending frame.
func (p *pump) offer() bool {
	if p.rings.Lcore(0).FromHost.Put(live.Record{Kind: live.KindFrame, Slot: p.pendingSlot, Length: uint32(len(p.pending))}, p.pending) {
		p.pending = nil
	}
	return p.pending == nil
}

func (p *pump) AttachTwin(slot fib.Slot, tap *os.File) error {
	if slot < fib.FirstVRF || slot >= fib.FirstPeer {
		return fmt.Errorf("slot %d is no interface's or VRF's", slot)
	}
	fd := int(tap.Fd())
	if err := unix.SetNonblock(fd, true); err != nil {
		return err
	}
	if err := p.watch(fd, slot); err != nil {
		return fmt.Errorf("the twin of slot %d is no TAP: %w", slot, err)
	}
	p.replaceTwin(slot, twin{tap, fd})
	return nil
}

func (p *pump) DetachTwin(slot fib.Slot) { p.replaceTwin(slot, twin{}) }

func (p *pump) replaceTwin(slot fib.Slot, next twin) {
	p.twinsMu.Lock()
	old, found := p.twins[slot]
	if p.twins[slot] = next; next.file == nil {
		delete(p.twins, slot)
	}
	p.twinsMu.Unlock()
	if found {
		p.unwatch(old.fd)
		_ = old.file.Close() // can take tens of milliseconds, for which the other twins do not wait
	}
}

func (p *pump) Twin(slot fib.Slot) *os.File {
	p.twinsMu.Lock()
	defer p.twinsMu.Unlock()
	return p.twins[slot].file
}

func (p *pump) Twins() []fib.Slot {
	p.twinsMu.Lock()
	defer p.twinsMu.Unlock()
	return slices.Sorted(maps.Keys(p.twins))
}
