package observe

import (
	"context"
	"encoding/hex"
	"slices"
	"sync"
	"time"
)

// recentCopies is how many O-flag copies are kept.
const recentCopies = 1000

// OAMCopy is the start of a packet that had the O-flag at a SID (RFC 9259 §2.1.1).
type OAMCopy struct {
	Sequence uint64    `json:"sequence" doc:"Counted from 1 since the controller started."`
	Time     time.Time `json:"time" doc:"When the lcore saw it."`
	SID      string    `json:"sid"`
	Length   int       `json:"length"`
	Headers  string    `json:"headers"`
	Hex      string    `json:"hex" doc:"Its first bytes, from the IPv6 header on."`
}

type oamLog struct {
	batches chan []report

	mu     sync.Mutex
	recent []OAMCopy
	count  uint64
	more   chan struct{} // closed and replaced when copies are added
}

func newOAMLog() oamLog {
	return oamLog{batches: make(chan []report, batchBacklog), more: make(chan struct{})}
}

// OAMCopies returns the kept copies after a sequence number, and a channel that is closed when there are more.
func (o *Observer) OAMCopies(after uint64) ([]OAMCopy, <-chan struct{}) {
	log := &o.oam
	log.mu.Lock()
	defer log.mu.Unlock()
	wanted := min(log.count-min(after, log.count), uint64(len(log.recent)))
	return slices.Clone(log.recent[len(log.recent)-int(wanted):]), log.more
}

func (o *Observer) logOAM(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case batch := <-o.oam.batches:
			names, describer := o.names(batch), o.describer()
			copies := make([]OAMCopy, len(batch))
			for i, r := range batch {
				copies[i] = OAMCopy{Time: time.Unix(0, r.Time), SID: names[r.Slot], Length: int(r.Length), Headers: describer.Packet(r.data), Hex: hex.EncodeToString(r.data)}
			}
			o.oam.add(copies)
		}
	}
}

func (l *oamLog) add(copies []OAMCopy) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range copies {
		l.count++
		c.Sequence = l.count
		l.recent = append(l.recent, c)
	}
	l.recent = l.recent[max(0, len(l.recent)-recentCopies):]
	close(l.more)
	l.more = make(chan struct{})
}
