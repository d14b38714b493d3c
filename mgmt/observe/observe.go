// Package observe lets an operator see packets: traces of live and made-up ones, captures,
// O-flag copies, ping and traceroute. It is the one reader of the lcores' Reports rings.
// It may import mgmt/router, mgmt/config, dataplane, routing and internal packages.
package observe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"segue/dataplane/control"
	"segue/internal/formats/describe"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/mgmt/config"
	"segue/mgmt/router"
	"segue/routing"
)

// ErrBusy means that another client has the trace or the capture. The lcores hold one filter for each.
var ErrBusy = errors.New("is running for another client")

const (
	idlePoll  = 50 * time.Millisecond
	watchPoll = 2 * time.Millisecond
	// A batch is at most a ring's worth of the smallest records, and a reader may be so many batches behind.
	maxBatch, batchBacklog = 1 << 16, 32
)

// Observer watches one router. It is safe for concurrent use.
type Observer struct {
	router        *router.Router
	configuration func() *config.State
	oam           oamLog
	wake          chan struct{}

	mu        sync.Mutex // guards the rest, and makes its holder the rings' reader
	forwarder *control.Client
	watches   [watchKinds]*watch
	loads     loadMeter
}

// report is a record, copied out of its ring.
type report struct {
	live.Record
	lcore int
	data  []byte
}

// New returns an observer, which works while Run runs.
func New(r *router.Router, configuration func() *config.State) *Observer {
	return &Observer{router: r, configuration: configuration, oam: newOAMLog(), wake: make(chan struct{}, 1)}
}

// Run reads the rings until ctx ends.
func (o *Observer) Run(ctx context.Context) {
	var namer sync.WaitGroup
	defer namer.Wait()
	namer.Go(func() { o.logOAM(ctx) })
	for {
		pause := idlePoll
		_ = o.withLive(func(state *live.Region) error {
			o.drain(state)
			o.loads.sample(state, time.Now())
			if o.watches != [watchKinds]*watch{} {
				pause = watchPoll
			}
			return nil
		})
		select {
		case <-ctx.Done():
			return
		case <-o.wake:
		case <-time.After(pause):
		}
	}
}

// withLive calls f under the lock. The first sight of a forwarder ends the watches
// on the one before, and turns off those that a dead controller has left on.
func (o *Observer) withLive(f func(*live.Region) error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.router.WithForwarder(func(forwarder *control.Client) error {
		if forwarder != o.forwarder {
			o.forwarder, o.loads = forwarder, loadMeter{}
			for kind, w := range o.watches {
				watchKind(kind).in(forwarder.Live()).On.Store(false)
				if o.watches[kind] = nil; w != nil {
					close(w.batches)
				}
			}
		}
		return f(forwarder.Live())
	})
}

func (o *Observer) drain(state *live.Region) {
	var batches [watchKinds][]report
	var copies []report
	for lcore := range int(state.LcoreCount) {
		ring := &state.Lcore(lcore).Reports
		for range maxBatch {
			record, data := ring.Peek()
			if record == nil {
				break
			}
			batch := &batches[tracing]
			switch record.Kind {
			case live.KindOAM:
				batch = &copies
			case live.KindCaptureIn, live.KindCaptureOut:
				batch = &batches[capturing]
			}
			*batch = append(*batch, report{*record, lcore, slices.Clone(data)})
			ring.Release()
		}
	}
	offer(o.oam.batches, copies)
	for kind, w := range o.watches {
		if w != nil && !offer(w.batches, batches[kind]) {
			w.lost += uint64(len(batches[kind]))
		}
	}
}

// offer reports whether nothing was lost.
func offer(batches chan<- []report, batch []report) bool {
	if len(batch) == 0 {
		return true
	}
	select {
	case batches <- batch:
		return true
	default:
		return false
	}
}

// names returns the holders of the reports' slots. It waits for a write, so the rings' reader does not call it.
func (o *Observer) names(reports []report) (names map[fib.Slot]string) {
	_ = o.router.WithTables(func(t *routing.Tables) error {
		names = map[fib.Slot]string{}
		for i := range reports {
			_, names[reports[i].Slot] = t.Name(reports[i].Slot)
		}
		return nil
	})
	return names
}

func (o *Observer) describer() describe.Describer {
	return describe.Describer{Locators: slices.Collect(config.Locators.All(o.configuration()))}
}

// invalid is the error about one field of a request.
func invalid(field, format string, arguments ...any) error {
	return config.Faults{{Field: field, Message: fmt.Sprintf(format, arguments...)}}
}
