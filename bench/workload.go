// Package bench measures the router: the clocks that a packet costs in the
// production pipeline, and the rate over a wire. It may import any package but app.
package bench

import (
	"bytes"
	"cmp"
	_ "embed" // the router's configuration
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"segue/internal/formats/craft"
	"segue/internal/formats/describe"
	"segue/internal/model"
	"segue/mgmt/config"
)

//go:embed router.yaml
var routerFile []byte

// The MACs of router.yaml, and of the generator that feeds it.
const (
	generatorMAC = "02:00:00:00:01:02"
	inMAC        = "02:00:00:00:00:01"
	outMAC       = "02:00:00:00:00:02"
	nextHopMAC   = "02:00:00:00:02:02"
)

// usualFlows is the number of different frames in a workload with small tables.
const usualFlows = 4096

// workload is one kind of traffic, and the tables that it needs.
type workload struct {
	name string
	// compared marks the workloads that are measured beside VPP and over the wire.
	compared bool
	// aside marks one that is there to compare another with, and so stays out of the mean.
	aside   bool
	guarded bool
	// reference is the workload that its goal refers to, and that it takes turns with; it may be nil.
	reference *workload
	in        string   // the port; empty for "in"
	out       []string // the ports; none for "out"
	flows     int      // 0 for usualFlows
	burst     int      // the frames that the engine gets at once; 0 for a full burst
	largeIPv6 bool     // its frames spread over a large IPv6 table
	// prefixes is set on a full table, and returns its routes.
	prefixes prefixSource
	// extend adds to the router's configuration; it may be nil.
	extend func(*model.Config)
	// exchange makes one flow's frames.
	exchange func(flow) exchange
	// lesson, if set, makes a frame for the port teacher, from which a bridge learns the flow's destination.
	lesson  func(flow) craft.Layer
	teacher string
}

// flow is what makes a frame differ from the others of its workload.
type flow struct {
	number  int
	payload int // bytes of UDP data
	guarded bool
	twoTags bool
}

// exchange is a frame that the router gets, and the frame that it must send.
type exchange struct {
	in, out craft.Layer
	// labelled says that the router chooses the outer flow label, which out has as 0.
	labelled bool
	// anyNextHop says that it chooses among the core's next hops, of which out has the first.
	anyNextHop bool
}

// frameSize is a series of lengths that frames have in turn, without their check
// sequence. A frame whose headers need more is longer.
type frameSize struct {
	name    string
	lengths []int
}

var frameSizes = []frameSize{
	{"smallest", []int{60}},
	{"imix", []int{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 590, 60}},
	{"1500", []int{1514}},
}

// config returns the router's configuration for the workload.
func (w workload) config() (*model.Config, error) {
	document, err := config.Parse("router.yaml", routerFile)
	if err != nil {
		return nil, err
	}
	if w.extend != nil {
		w.extend(document.Config)
	}
	return document.Config, nil
}

// exchanges makes the workload's frames, the same in every run.
func (w workload) exchanges(size frameSize) []exchange {
	all := make([]exchange, cmp.Or(w.flows, usualFlows))
	var makers sync.WaitGroup
	for first := 0; first < len(all); first += usualFlows {
		makers.Go(func() {
			for n := first; n < min(first+usualFlows, len(all)); n++ {
				all[n] = w.exchangeOfLength(n, size.lengths[n%len(size.lengths)])
			}
		})
	}
	makers.Wait()
	return all
}

func (w workload) exchangeOfLength(number, length int) exchange {
	// Frames are padded to 60 bytes, so the headers' length is taken from a longer one.
	const probe = 60
	payload := 0
	if length > 60 {
		payload = max(0, length-(len(w.exchange(flow{number: number, payload: probe}).in.Bytes)-probe))
	}
	return w.exchange(flow{number: number, payload: payload})
}

// random returns numbers that depend on the flow alone.
func (f flow) random() *rand.Rand { return rand.New(rand.NewPCG(uint64(f.number), 0x5e60e)) }

// check compares a frame that the router sent with the right one.
func (x exchange) check(sent []byte) error {
	const label = 15 // its offset; it takes the low half of that byte and two more
	got := slices.Clone(x.withFirstNextHop(sent))
	if x.labelled && len(got) > label+2 {
		if got[label]&15|got[label+1]|got[label+2] == 0 {
			return fmt.Errorf("the outer flow label is 0 in %s", describe.Frame(sent))
		}
		got[label], got[label+1], got[label+2] = got[label]&0xf0, 0, 0
	}
	if !bytes.Equal(got, x.out.Bytes) {
		return fmt.Errorf("wrong frame\n got %s\n     %x\nwant %s\n     %x", describe.Frame(sent), sent,
			describe.Frame(x.out.Bytes), x.out.Bytes)
	}
	return nil
}
