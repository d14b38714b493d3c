package generator

import (
	"cmp"
	"math"
	"sync/atomic"
	"time"

	"segue/dataplane/dpdk"
	"segue/internal/lcore/mbuf"
)

// loop is the polling thread.
type loop struct {
	Options
	interrupted atomic.Bool

	thread    *dpdk.Thread
	pool      *dpdk.Pool
	queues    []dpdk.Queue
	templates []template
	next      int // of templates

	recording     *recording // or nil
	result        Result
	latencies     histogram
	burst         [dpdk.MaxBurst]mbuf.Ref
	firstReceived [mbuf.MaxFrame + mbuf.Growth]byte
}

func (l *loop) run() (err error) {
	l.thread, err = dpdk.NewThread("generator", l.Core)
	if err != nil {
		return err
	}
	defer l.thread.Close()
	l.thread.Pin()
	if !l.Reflect {
		l.warmUp()
	}
	began := dpdk.Now()
	ended := l.work(began)
	if !l.Reflect {
		l.collectRest()
	}
	l.thread.Unpin()

	r := &l.result
	r.Seconds = time.Duration(max(ended-began, 1)).Seconds()
	r.SentMpps, r.ReceivedMpps = float64(r.Sent)/r.Seconds/1e6, float64(r.Received)/r.Seconds/1e6
	r.Latency = l.latencies.summary()
	return nil
}

// work returns the time at which the run was over.
func (l *loop) work(began int64) (now int64) {
	for now = began; !l.isOver(time.Duration(now - began)); now = dpdk.Now() {
		var moved int
		if l.Reflect {
			moved = l.reflect()
		} else {
			moved = l.send(l.due(now-began), now) + l.receive()
		}
		if l.thread.Turn(); moved == 0 {
			l.thread.Yield() // the peer may share this core
		}
	}
	return now
}

func (l *loop) isOver(elapsed time.Duration) bool {
	return l.interrupted.Load() || l.Count != 0 && l.offered() >= l.Count || l.Duration != 0 && elapsed >= l.Duration
}

func (l *loop) offered() uint64 { return l.result.Sent + l.result.Refused }

// due is how many frames may be sent now.
func (l *loop) due(elapsed int64) int {
	limit := uint64(math.MaxUint64)
	if l.Count != 0 {
		limit = l.Count
	}
	if l.Rate != 0 {
		limit = min(limit, uint64(float64(elapsed)*float64(l.Rate)/1e9)+1)
	}
	if l.Window != 0 {
		limit = min(limit, l.result.Received+l.result.Refused+l.Window)
	}
	return int(min(limit-l.offered(), dpdk.MaxBurst))
}

// send stamps the first frame of each burst.
// What the ring does not take is made again next time, unless the run is lossy.
func (l *loop) send(count int, now int64) int {
	frames := l.burst[:count]
	if count == 0 || !l.thread.Alloc(l.pool, frames) {
		return 0
	}
	next, bytes := l.next, 0
	for _, frame := range frames {
		frame.Fill(l.templates[next].data)
		bytes += len(l.templates[next].data)
		if next++; next == len(l.templates) {
			next = 0
		}
	}
	if l.templates[l.next].stampable && !l.Unstamped {
		stamp(frames[0].Frame(), now)
	}
	taken := l.transmit(l.queues[0], frames, bytes)
	if l.Lossy {
		l.result.Refused += uint64(count - taken)
		l.next = next
	} else {
		l.next = (l.next + taken) % len(l.templates)
	}
	return taken
}

func (l *loop) transmit(queue dpdk.Queue, frames []mbuf.Ref, bytes int) int {
	taken := l.thread.Send(queue, frames)
	if refused := frames[taken:]; len(refused) > 0 {
		bytes -= bytesOf(refused)
		l.thread.Free(refused)
	}
	l.result.Sent += uint64(taken)
	l.result.SentBytes += uint64(bytes)
	return taken
}

func bytesOf(frames []mbuf.Ref) (bytes int) {
	for _, frame := range frames {
		bytes += int(frame.Header().PacketLength)
	}
	return bytes
}

func (l *loop) take(queue dpdk.Queue) (frames []mbuf.Ref, bytes int) {
	frames = l.burst[:l.thread.Receive(queue, l.burst[:])]
	if l.UnicastOnly {
		frames = l.withoutMulticast(frames)
	}
	if l.result.Received == 0 && len(frames) > 0 {
		l.result.FirstReceived = l.firstReceived[:copy(l.firstReceived[:], frames[0].Frame())]
	}
	bytes = bytesOf(frames)
	l.result.Received += uint64(len(frames))
	l.result.ReceivedBytes += uint64(bytes)
	return frames, bytes
}

func (l *loop) withoutMulticast(frames []mbuf.Ref) []mbuf.Ref {
	kept := frames[:0]
	for i, frame := range frames {
		if data := frame.Frame(); len(data) > 0 && data[0]&1 != 0 {
			l.thread.Free(frames[i : i+1])
		} else {
			kept = append(kept, frame)
		}
	}
	return kept
}

func (l *loop) receive() (total int) {
	for _, queue := range l.queues {
		frames, _ := l.take(queue)
		if len(frames) == 0 {
			continue
		}
		if !l.Unstamped {
			l.noteAges(frames)
		}
		if l.recording != nil {
			l.recording.add(frames)
		}
		l.thread.Free(frames)
		total += len(frames)
	}
	return total
}

func (l *loop) noteAges(frames []mbuf.Ref) {
	now := dpdk.Now()
	for _, frame := range frames {
		if age, stamped := ageOf(frame.Frame(), now); stamped {
			l.latencies.add(age)
		}
	}
}

func (l *loop) reflect() (total int) {
	for i, queue := range l.queues {
		if frames, bytes := l.take(queue); len(frames) > 0 {
			if l.Resize {
				bytes = resize(frames)
			}
			l.transmit(l.queues[len(l.queues)-1-i], frames, bytes)
			total += len(frames)
		}
	}
	return total
}

// collectRest receives until all frames are back, or none has come for a while.
func (l *loop) collectRest() {
	linger := cmp.Or(l.Linger, time.Second)
	for last := dpdk.Now(); l.result.Received < l.result.Sent && dpdk.Now()-last < int64(linger); l.thread.Turn() {
		if l.receive() > 0 {
			last = dpdk.Now()
		} else {
			l.thread.Yield()
		}
	}
}
