package dataplane_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/dataplane/replay"
	"segue/hugepages"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/describe"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/mgmt/config"
	"segue/routing"
)

// The addresses of testdata/router.yaml.
const (
	routerMAC, outMAC     = "02:00:00:00:00:01", "02:00:00:00:00:02"
	senderMAC, nextHopMAC = "02:00:00:00:01:02", "02:00:00:00:02:02"
	sender6, sender4      = "2001:db8:1::2", "192.0.2.2"
	own6, own4            = "2001:db8:1::1", "192.0.2.1"
	routerSource, peer    = "2001:db8:ff::1", "2001:db8:ff::2"
	far6, far4            = "2001:db8:a:9::9", "10.9.0.9"
	sid                   = "2001:db8:a:1::" // and a function
)

// router is an engine as it runs in production, on testdata/router.yaml, with the test's clock.
type router struct {
	testing.TB
	*guardedDriver
	engine *dataplane.Engine
	state  *live.Region
	tables *routing.Tables
	ports  []string
	now    time.Duration

	headroom, tailroom int
}

func newRouter(t testing.TB) *router { return newRouterWith(t, dataplane.Options{}, true) }

func newRouterWith(t testing.TB, options dataplane.Options, checksSources bool, changes ...func(*model.Config)) *router {
	return newRouterOf(t, manyBuffers, options, checksSources, changes...)
}

// manyBuffers serve the longest burst. Each takes a mapping of its own.
const manyBuffers = 1024

func newRouterOf(t testing.TB, buffers int, options dataplane.Options, checksSources bool, changes ...func(*model.Config)) *router {
	r := &router{TB: t, guardedDriver: newGuardedDriver(t, buffers), headroom: mbuf.Headroom, tailroom: 64}
	document, err := config.Load("testdata/router.yaml")
	r.must(err)
	if !checksSources {
		document.Config.SRv6.TrustedSources = nil
	}
	for _, change := range changes {
		change(document.Config)
	}
	r.state, err = live.Create(2, 1)
	r.must(err)
	region, err := hugepages.Create("test", 1<<28, hugepages.Ordinary)
	r.must(err)
	t.Cleanup(func() { _, _ = region.Close(), r.state.Close() })
	r.tables, r.ports, err = replay.Program(document.Config, region, r.state)
	r.must(err)
	r.engine = dataplane.NewEngine(r.state, 0, r.guardedDriver, options)
	r.engine.SetTables(region.Base())
	r.wait(time.Hour)
	return r
}

func (r *router) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// feed gives a port one burst, and returns what leaves.
func (r *router) feed(port string, frames ...craft.Layer) []replay.Frame {
	var buffers []mbuf.Ref
	for _, frame := range frames {
		buffers = append(buffers, r.receive(frame.Bytes, r.headroom, r.tailroom))
	}
	r.engine.Process(slices.Index(r.ports, port), buffers)
	return r.collect()
}

// wait lets time pass, and returns what leaves then.
func (r *router) wait(duration time.Duration) []replay.Frame {
	r.now += duration
	r.engine.Tick(int64(r.now))
	return r.collect()
}

// collect also checks that no packet and no buffer has gone missing.
func (r *router) collect() (frames []replay.Frame) {
	for _, frame := range r.sent {
		frames = append(frames, replay.Frame{Port: r.ports[frame.port], Data: frame.data})
	}
	r.sent = nil
	for _, record := range drain(&r.lcore().ToHost) {
		frames = append(frames, replay.Frame{Port: replay.HostPort, Data: record.data})
	}
	if n := r.lcore().Unaccounted(); n != 0 {
		r.Fatalf("%d packets are unaccounted for", n)
	}
	if held := int(r.lcore().Held); r.inUse() != held {
		r.Fatalf("%d buffers are in use, and %d packets are held", r.inUse(), held)
	}
	return frames
}

// record returns an interface as the lcores see it.
func (r *router) record(name string) *fib.Interface {
	base := r.tables.Base()
	return fib.RootOf(base).Interface(r.tables.InterfaceSlot(name)).In(base)
}

func (r *router) lcore() *live.Lcore { return r.state.Lcore(0) }

func (r *router) drops(reason drop.Reason) int { return int(r.lcore().Drops[reason].Packets) }

type record struct {
	live.Record
	data []byte
}

func drain(ring *live.Ring) (records []record) {
	for ; !ring.Empty(); ring.Release() {
		next, data := ring.Peek()
		records = append(records, record{*next, slices.Clone(data)})
	}
	return records
}

// expect checks that just one frame left, by this port and with these bytes. Where it is a tunnel
// from the router, the flow label is not compared.
func (r *router) expect(frames []replay.Frame, port string, want craft.Layer) {
	r.Helper()
	if len(frames) != 1 {
		r.Fatalf("%d frames left, and one should: %v", len(frames), summarize(frames))
	}
	got := frames[0].Data
	if source := craft.IPv6(routerSource, far6, 0, craft.Layer{}).Bytes[8:24]; bytes.Equal(got[22:38], source) {
		got[15], got[16], got[17] = got[15]&0xf0, 0, 0
	}
	if frames[0].Port != port || !bytes.Equal(got, want.Bytes) {
		r.Fatalf("\n got %s: %s\n%x\nwant %s: %s\n%x", frames[0].Port, describe.Frame(got), got, port, describe.Frame(want.Bytes), want.Bytes)
	}
}

func summarize(frames []replay.Frame) (lines []string) {
	for _, frame := range frames {
		lines = append(lines, frame.Port+": "+describe.Frame(frame.Data))
	}
	return lines
}

func portsOf(frames []replay.Frame) (ports []string) {
	for _, frame := range frames {
		ports = append(ports, frame.Port)
	}
	slices.Sort(ports)
	return ports
}

var udp = craft.UDP(5000, 9, 16)

func arriving(packet craft.Layer) craft.Layer { return craft.Ethernet(senderMAC, routerMAC, packet) }
func leaving(packet craft.Layer) craft.Layer  { return craft.Ethernet(outMAC, nextHopMAC, packet) }

func to6(destination string, payload craft.Layer) craft.Layer {
	return arriving(craft.IPv6(sender6, destination, 64, payload))
}

func to4(destination string, payload craft.Layer) craft.Layer {
	return arriving(craft.IPv4(sender4, destination, 64, payload))
}

// along is a frame on a SID list, at its first segment.
func along(payload craft.Layer, segments ...string) craft.Layer {
	return to6(segments[0], craft.SRH(len(segments)-1, segments, payload))
}

// sized6 and sized4 are packets of a given length.
func sized6(destination string, length int) craft.Layer {
	return craft.IPv6(sender6, destination, 64, craft.UDP(5000, 9, length-48))
}

func sized4(destination string, length int) craft.Layer {
	return craft.IPv4(sender4, destination, 64, craft.UDP(5000, 9, length-28))
}

// error6 is the frame that answers a packet from sender6.
func error6(kind, code uint8, value uint32, quoted craft.Layer) craft.Layer {
	quote := quoted.Bytes[:min(len(quoted.Bytes), 1232)]
	message := crafttest.ICMPv6(kind, len(quote)).With(1, code).With(4, byte(value>>24), byte(value>>16), byte(value>>8), byte(value)).With(8, quote...)
	return craft.Ethernet(routerMAC, senderMAC, craft.IPv6(own6, sender6, 64, message))
}
