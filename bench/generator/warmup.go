package generator

import (
	"time"

	"segue/dataplane/dpdk"
)

const (
	// probeInterval is the time between frames that ask whether a router has seen its links come up.
	probeInterval = 5 * time.Millisecond
	// warmUpTimeout ends the wait for frames that the peer has lost.
	warmUpTimeout = 5 * time.Second
	// warmUpWindow fits the smallest ring that a benchmark uses.
	warmUpWindow = 256
)

// warmUp does what comes before the run, and leaves no trace in the result.
func (l *loop) warmUp() {
	asked, recording := l.Options, l.recording
	l.recording = nil
	l.receive() // a memif client hands its server empty buffers only when it receives
	if asked.WarmUp > 0 {
		l.Count, l.Duration, l.Rate, l.Window, l.Lossy = asked.WarmUp, warmUpTimeout, 0, warmUpWindow, false
		began := dpdk.Now()
		for l.result.Received == 0 && dpdk.Now()-began < int64(patience) && !l.interrupted.Load() {
			l.send(1, dpdk.Now())
			l.listen(probeInterval)
		}
		l.listen(2 * probeInterval)
		l.result = Result{}
		l.work(dpdk.Now())
		l.collectRest()
	}
	l.listen(asked.Pause)
	l.Options, l.recording, l.result, l.latencies, l.next = asked, recording, Result{}, histogram{}, 0
}

// listen only receives, for a time.
func (l *loop) listen(duration time.Duration) {
	for began := dpdk.Now(); dpdk.Now()-began < int64(duration) && !l.interrupted.Load(); l.thread.Turn() {
		if l.receive() == 0 {
			l.thread.Yield()
		}
	}
}
