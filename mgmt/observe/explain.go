package observe

import (
	"cmp"
	"encoding/hex"
	"math/bits"
	"slices"

	"golang.org/x/sys/unix"

	"segue/dataplane"
	"segue/dataplane/control"
	"segue/internal/formats/describe"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

// Explanation is what would happen to a packet.
type Explanation struct {
	Steps  []describe.Step `json:"steps"`
	Frames []SentFrame     `json:"frames" doc:"What would leave the router's ports."`
}

// SentFrame is a frame as it would be on the wire.
type SentFrame struct {
	Interface string `json:"interface"`
	Hex       string `json:"hex"`
}

// explainBuffers has room for a flood to a whole bridge, and for the most fragments of a packet.
const explainBuffers = 1024

// Explain runs a packet through a pipeline of its own, over the router's tables. Nothing is sent, counted or learned.
func (o *Observer) Explain(packet MadeUp) (explanation Explanation, err error) {
	if packet.Interface != "" && packet.VRF != "" {
		return explanation, invalid("vrf", "does not go with an interface, which has its own")
	}
	pool, err := mbuf.NewPool(explainBuffers, mbuf.MaxFrame)
	if err != nil {
		return explanation, err
	}
	defer pool.Close()
	private, err := live.Create(1, 0)
	if err != nil {
		return explanation, err
	}
	defer private.Close()

	err = o.router.WithTables(func(t *routing.Tables) error {
		return o.router.WithForwarder(func(forwarder *control.Client) error {
			run := &rehearsal{Pool: pool, tables: t, state: private, frames: []SentFrame{}}
			steps, err := run.play(packet, forwarder.Live())
			explanation = Explanation{o.describeSteps(t, steps), run.frames}
			return err
		})
	})
	return explanation, err
}

// rehearsal is the driver of a private engine.
type rehearsal struct {
	*mbuf.Pool
	tables *routing.Tables
	state  *live.Region
	frames []SentFrame
}

func (r *rehearsal) Send(port int, frames []mbuf.Ref) int {
	base := r.tables.Base()
	_, name := r.tables.Name(fib.RootOf(base).Ports[port].Load().In(base).Slot)
	for _, frame := range frames {
		r.frames = append(r.frames, SentFrame{name, hex.EncodeToString(frame.Frame())})
	}
	r.Free(frames)
	return len(frames)
}

func (r *rehearsal) play(packet MadeUp, shared *live.Region) (steps []report, err error) {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return nil, err
	}
	r.state.HashSeed = shared.HashSeed
	r.state.Liveness.Restore(new(shared.Liveness.Snapshot()))
	r.state.Virtual.CopyActive(&shared.Virtual)
	r.state.Trace.On.Store(true)
	engine := dataplane.NewEngine(r.state, 0, r, dataplane.Options{Offline: true, Stations: &shared.MACs})
	engine.SetTables(r.tables.Base())
	if packet.Interface == "" {
		err = r.queueOwn(packet)
	}
	if engine.Tick(now.Nano()); packet.Interface != "" {
		err = r.receive(engine, packet)
	}
	for ring := &r.state.Lcore(0).Reports; !ring.Empty(); ring.Release() {
		if record, data := ring.Peek(); record.Kind >= live.StepReceived {
			steps = append(steps, report{Record: *record, data: slices.Clone(data)})
		}
	}
	return steps, err
}

// queueOwn hands the packet in as a VRF's host stack would.
func (r *rehearsal) queueOwn(packet MadeUp) error {
	name := cmp.Or(packet.VRF, model.DefaultVRF)
	slot := r.tables.VRFSlot(name)
	if slot == 0 {
		return invalid("vrf", "there is no VRF %q", name)
	}
	frame, err := packet.frame(live.UplinkMAC, 0)
	if err == nil {
		r.state.Lcore(0).FromHost.Put(live.Record{Kind: live.KindFrame, Slot: slot, Length: uint32(len(frame))}, frame)
	}
	return err
}

func (r *rehearsal) receive(engine *dataplane.Engine, packet MadeUp) error {
	in, err := interfaceRecord(r.tables, packet.Interface)
	if err != nil {
		return err
	}
	if in.Down {
		return invalid("interface", "%q is down, and drops all that it receives", packet.Interface)
	}
	frame, err := packet.frame(in.MAC, in.Egress)
	if err != nil {
		return err
	}
	buffer := r.Alloc(len(frame))
	buffer.Fill(frame)
	engine.Process(r.portOf(in), []mbuf.Ref{buffer})
	return nil
}

// portOf returns the port that an interface's frames come by: for a bond, a member that is in use.
func (r *rehearsal) portOf(in *fib.Interface) int {
	if in.Port < fib.FirstBond {
		return int(in.Port)
	}
	base := r.tables.Base()
	bond := fib.RootOf(base).Bonding.Load().In(base).Of(int(in.Port))
	return bits.TrailingZeros64(uint64(cmp.Or(r.state.Liveness.Distributing(bond), bond.Ports)))
}

// interfaceRecord returns what lcores know of an interface. It is valid while the tables are held.
func interfaceRecord(t *routing.Tables, name string) (*fib.Interface, error) {
	if _, err := t.Interface(name); err != nil {
		return nil, invalid("interface", "%v", err)
	}
	record := fib.RootOf(t.Base()).Interface(t.InterfaceSlot(name))
	if record == 0 {
		return nil, invalid("interface", "%q is a loopback, which carries no frames", name)
	}
	return record.In(t.Base()), nil
}
