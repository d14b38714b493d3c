package dpdk

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"segue/internal/lcore/mbuf"
)

const (
	testSlots    = 64
	testSlotSize = 1024
)

// memifPair is both ends of a link, on one thread.
type memifPair struct {
	*testing.T
	thread         *Thread
	pool           *Pool
	dir            string
	server, client *Device
}

func (p *memifPair) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *memifPair) await(what string, done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			p.Fatal("waited in vain for", what)
		}
	}
}

func newMemifPair(t *testing.T) *memifPair {
	p := &memifPair{T: t}
	dir, err := os.MkdirTemp("", "segue") // t.TempDir may be too long for a socket
	p.must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	p.must(initOnce())
	p.pool, err = NewPool(Normal, 2048, 0, false)
	p.must(err)
	// The driver wants a path of its own for each role.
	p.must(os.Symlink("server", filepath.Join(dir, "client")))
	p.dir = dir
	p.connect()
	p.thread, err = NewThread("test", AllowedCPUs()[0])
	p.must(err)
	p.receive(p.client) // hands the server empty slots
	return p
}

func (p *memifPair) connect() {
	open := func(role string) *Device {
		d, err := Probe(fmt.Sprintf("net_memif_%s,socket=%s,socket-abstract=no,role=%[1]s,rsize=6,bsize=%[3]d", role, filepath.Join(p.dir, role), testSlotSize))
		p.must(err)
		p.must(d.Configure(Setup{RxQueues: 1, TxQueues: 1, MTU: 1500, Pool: p.pool}))
		p.must(d.Start())
		return d
	}
	p.server, p.client = open("server"), open("client")
	p.await("the link", func() bool {
		serverUp, _ := p.server.Link()
		clientUp, _ := p.client.Link()
		return serverUp && clientUp
	})
}

// send returns the frames that the ring took.
func (p *memifPair) send(from *Device, frames ...[]byte) [][]byte {
	buffers := make([]mbuf.Ref, len(frames))
	if !p.thread.Alloc(p.pool, buffers) {
		p.Fatal("buffers have leaked")
	}
	for i, buffer := range buffers {
		buffer.Fill(frames[i])
	}
	taken := p.thread.Send(from.Queue(0), buffers)
	p.thread.Free(buffers[taken:])
	return frames[:taken]
}

func (p *memifPair) receive(at *Device) (frames [][]byte) {
	var buffers [MaxBurst]mbuf.Ref
	received := buffers[:p.thread.Receive(at.Queue(0), buffers[:])]
	for _, buffer := range received {
		frames = append(frames, bytes.Clone(buffer.Frame()))
	}
	p.thread.Free(received)
	return frames
}

// A thread stays with its goroutine, so this is one test.
func TestMemifRings(t *testing.T) {
	p := newMemifPair(t)
	p.checkBursts(p.client, p.server)
	p.checkBursts(p.server, p.client)
	if known := strings.HasPrefix(Version(), "22.11.") || strings.HasPrefix(Version(), "24.11."); !known {
		t.Skip("with this DPDK the driver moves the frames")
	} else if !p.server.Wakes() || !p.client.Wakes() {
		t.Fatal("the driver's records were not recognized")
	}
	p.checkChain(p.client, p.server)
	p.checkChain(p.server, p.client)
	p.checkTooLong(p.client, p.server)
	p.checkTooLong(p.server, p.client)
	p.checkWaking(p.client, p.server)
	p.checkWaking(p.server, p.client)
	p.checkWildSlots()
	p.thread.Close() // or a closing device would wait for its next turn
	p.checkClosing()
}

func (p *memifPair) checkClosing() {
	closeBoth := func() int {
		p.must(p.client.Close())
		p.must(p.server.Close())
		return Allocations()
	}
	before := closeBoth()
	const times = 10
	for range times - 1 {
		p.connect()
		closeBoth()
	}
	// The driver frees a link's last records a little later, on a timer.
	if p.connect(); closeBoth()-before >= times {
		p.Errorf("%d links have left %d blocks behind", times, Allocations()-before)
	}
}

// checkBursts overfills the ring, and goes on until its 16-bit positions have wrapped.
func (p *memifPair) checkBursts(from, to *Device) {
	random := rand.NewChaCha8([32]byte{})
	for total := 0; total < 70_000; {
		frames := make([][]byte, 1+random.Uint64()%(testSlots+10))
		for i := range frames {
			frames[i] = make([]byte, 1+random.Uint64()%testSlotSize)
			_, _ = random.Read(frames[i])
		}
		sent, got := p.send(from, frames...), p.receive(to)
		if len(sent) != min(len(frames), testSlots) || !sameFrames(sent, got) {
			p.Fatalf("after %d frames: of %d, %d were sent, and %d came or some differ", total, len(frames), len(sent), len(got))
		}
		total += len(sent)
	}
}

func sameFrames(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

func (p *memifPair) checkChain(from, to *Device) {
	short, long := []byte("a short frame"), bytes.Repeat([]byte("long "), testSlotSize/4)
	for range testSlots { // every slot comes to be part of a chain, and to be used alone
		if sent := p.send(from, short, short, long, short); len(sent) != 4 || !sameFrames(sent, p.receive(to)) {
			p.Fatal("a burst with a frame of two slots did not arrive as it was")
		}
	}
	// One slot is left, which takes no long frame, and then still takes a short one.
	sent := p.send(from, append([][]byte{short}, slices.Repeat([][]byte{long}, testSlots/2)...)...)
	sent = append(sent, p.send(from, long[:testSlotSize])...)
	if len(sent) != testSlots/2+1 || !sameFrames(sent, p.receive(to)) {
		p.Fatalf("a ring that chains had filled took %d frames, or changed some", len(sent))
	}
}

// checkTooLong sends a frame that the receiver's buffers cannot hold, and one behind it.
func (p *memifPair) checkTooLong(from, to *Device) {
	jumbo, err := NewPool(Jumbo, 1024, 0, false)
	p.must(err)
	sender := &memifPair{T: p.T, thread: p.thread, pool: jumbo}
	sent := sender.send(from, make([]byte, Jumbo.MaxFrame), []byte("the next frame"))
	var got [3]mbuf.Ref
	if p.thread.Receive(to.Queue(0), got[:]) != 2 || got[0].Header().Segments == 1 || !bytes.Equal(got[1].Frame(), sent[1]) {
		p.Fatal("a frame that is too long passed for a whole one, or harmed the next")
	}
	p.thread.Free(got[:2])
}

func (p *memifPair) checkWaking(from, to *Device) {
	queues := []Queue{to.Queue(0)}
	if p.thread.Await(queues, time.Millisecond) {
		p.Error("woken without a frame")
	}
	p.await("a signal", func() bool {
		sent := make(chan struct{})
		go func() {
			defer close(sent)
			if thread, err := NewThread("sender", AllowedCPUs()[0]); err == nil {
				defer thread.Close()
				time.Sleep(time.Millisecond)
				(&memifPair{T: p.T, thread: thread, pool: p.pool}).send(from, []byte("wake up"))
			}
		}()
		woken := p.thread.Await(queues, 5*time.Millisecond)
		<-sent
		return len(p.receive(to)) == 1 && woken
	})
}

// checkWildSlots has the client name memory that it does not share.
func (p *memifPair) checkWildSlots() {
	const ringHeader, slotSize = 128, 16
	maps, err := os.ReadFile("/proc/self/maps")
	p.must(err)
	var start uintptr
	for line := range strings.Lines(string(maps)) {
		if strings.Contains(line, "memif_region") {
			_, err = fmt.Sscanf(line, "%x-", &start)
		}
	}
	p.must(err)
	rings := (*[2][ringHeader + testSlots*slotSize]byte)(unsafe.Add(nil, start))
	p.send(p.client, []byte("a frame"))
	for ring := range rings {
		for slot := range testSlots {
			binary.LittleEndian.PutUint32(rings[ring][ringHeader+slot*slotSize+8:], 1<<32-4)
		}
	}
	if got := p.receive(p.server); len(got) != 1 || len(got[0]) != 0 {
		p.Errorf("received %q, want an empty frame", got)
	}
	if sent := p.send(p.server, []byte("a frame")); len(sent) != 0 {
		p.Error("a frame was sent to no memory")
	}
}
