// Package replay runs the real pipeline without DPDK, root or a network: frames
// go in, and frames come out. It joins routing's tables to an engine, so unlike
// its parent it may import routing.
package replay

import (
	"errors"
	"fmt"
	"slices"

	"segue/dataplane"
	"segue/hugepages"
	"segue/internal/formats/describe"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

// HostPort is the Port of frames that were handed to the router's own stack.
const HostPort = "host"

const (
	// burst is small enough for the rings to hold all that one burst reports.
	burst = 32
	// poolSize has room for a burst, and for full queues of copies and fragments on every port.
	poolSize = (model.MaxPorts + 2) * dataplane.MaxBurst
	// hashSeed is fixed, so that a replay gives the same output each time.
	hashSeed = 0x5e60e
)

// Options are the choices of one replay.
type Options struct {
	AnyMAC bool // route frames that are for other stations
	Trace  bool // collect each packet's steps; see Router.Traces
}

// Frame is a frame that left the router.
type Frame struct {
	Port string
	Data []byte
}

// Router is a router whose links are all up, and which knows only the configured neighbors.
type Router struct {
	Tables *routing.Tables
	Live   *live.Region

	region    *hugepages.Region
	engine    *dataplane.Engine
	ports     *ports
	describer describe.Describer
	traces    [][]describe.Step
}

// Program builds the tables of a router that has no devices. Its ports are numbered in the
// order of the configuration, and those without a `mac` have 02:00:00:00:00:NN, counted from 01.
func Program(
	config *model.Config, region *hugepages.Region, state *live.Region,
) (tables *routing.Tables, portNames []string, err error) {
	devices := map[string]routing.Port{}
	for _, in := range config.Interfaces {
		if in.IsPort() {
			devices[in.Name] = routing.Port{
				Number: len(portNames), MAC: model.MAC{0: 2, 5: byte(len(portNames) + 1)}, Up: true,
			}
			portNames = append(portNames, in.Name)
		}
	}
	if tables, err = routing.New(region, state); err == nil {
		err = tables.Apply(config.AsChange(), devices)
	}
	if err == nil {
		err = tables.AssumeNegotiated()
	}
	return tables, portNames, err
}

// New returns a router with a valid configuration.
func New(config *model.Config, options Options) (_ *Router, err error) {
	r := &Router{ports: &ports{}, describer: describe.Describer{Locators: config.Locators}}
	defer func() {
		if err != nil {
			_ = r.Close()
		}
	}()
	r.Live, err = live.Create(1, hashSeed)
	if err != nil {
		return nil, err
	}
	r.region, err = hugepages.Create("segue-replay", hugepages.MaxSize/2, hugepages.Ordinary)
	if err != nil {
		return nil, err
	}
	r.ports.Pool, err = mbuf.NewPool(poolSize, mbuf.MaxFrame)
	if err != nil {
		return nil, err
	}
	r.Tables, r.ports.names, err = Program(config, r.region, r.Live)
	if err != nil {
		return nil, err
	}
	r.Live.Trace.On.Store(options.Trace)
	r.engine = dataplane.NewEngine(r.Live, 0, r.ports, dataplane.Options{Offline: true, AnyMAC: options.AnyMAC})
	r.engine.SetTables(r.region.Base())
	return r, nil
}

// Ports lists the names that Feed takes.
func (r *Router) Ports() []string { return r.ports.names }

// Feed gives frames to a port, and returns all that leave because of them. The port must be one of Ports.
func (r *Router) Feed(port string, frames ...[]byte) []Frame {
	number := slices.Index(r.ports.names, port)
	if number < 0 {
		panic(fmt.Sprintf("replay: %q is not a port", port))
	}
	r.ports.sent = nil
	for frames := range slices.Chunk(frames, burst) {
		r.engine.Process(number, r.ports.receive(frames))
		r.readRings()
	}
	return r.ports.sent
}

func (r *Router) readRings() {
	lcore := r.Live.Lcore(0)
	for ; !lcore.ToHost.Empty(); lcore.ToHost.Release() {
		_, frame := lcore.ToHost.Peek()
		r.ports.sent = append(r.ports.sent, Frame{HostPort, slices.Clone(frame)})
	}
	for ; !lcore.Reports.Empty(); lcore.Reports.Release() {
		record, data := lcore.Reports.Peek()
		if record.Kind == live.StepReceived {
			r.traces = append(r.traces, nil)
		}
		if last := len(r.traces) - 1; record.Kind >= live.StepReceived && last >= 0 {
			r.traces[last] = append(r.traces[last], r.describer.Step(record, data, r.name(record.Slot)))
		}
	}
}

func (r *Router) name(slot fib.Slot) string {
	_, name := r.Tables.Name(slot)
	return name
}

// Traces returns the steps of each packet since the last call.
func (r *Router) Traces() [][]describe.Step {
	traces := r.traces
	r.traces = nil
	return traces
}

// Close frees the router's memory.
func (r *Router) Close() (err error) {
	if r.ports.Pool != nil {
		err = r.ports.Close()
	}
	if r.region != nil {
		err = errors.Join(err, r.region.Close())
	}
	if r.Live != nil {
		err = errors.Join(err, r.Live.Close())
	}
	return err
}
