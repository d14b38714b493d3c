package forwarder

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/internal/formats/craft"
	"segue/internal/model"
	"segue/internal/shm/drop"
)

// checkForwarding sends transit frames of a size, and compares the first that comes out, but for its time stamp.
func (r *rig) checkForwarding(size int, options generator.Options) {
	r.Helper()
	sent, want := transit(size)
	options.Frames, options.Count, options.Window = [][]byte{sent}, 20000, 1024
	result := r.lossless(r.generate(options).Wait())
	if got := result.FirstReceived; len(got) != len(want) || !bytes.HasPrefix(got, want[:len(want)-8]) {
		r.Errorf("forwarded\n%x, want\n%x", got, want)
	}
	if result.ReceivedBytes != options.Count*uint64(len(want)) || result.Latency.Samples == 0 {
		r.Errorf("received %d bytes and %d time stamps", result.ReceivedBytes, result.Latency.Samples)
	}
}

func TestMemifCarriesNormalAndThenJumboFrames(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.loadMemif(1500)
	r.checkForwarding(1500, generator.Options{})
	for name, port := range r.ports {
		updated, err := r.UpdatePort(port.Number, control.PortSpec{MAC: port.MAC, MTU: 9000})
		r.must(err)
		r.must(expect(name+"'s number", updated.Number, port.Number))
	}
	r.loadMemif(9000)
	r.checkForwarding(9000, generator.Options{})
	r.awaitBalance()
}

func TestSpinningLcoreNeverSwitchesVoluntarily(t *testing.T) {
	duration := 30 * time.Second
	if testing.Short() {
		duration = 2 * time.Second
	}
	r := newRig(t, control.Options{Spin: true}, nil)
	r.loadMemif(1500)
	traffic := r.generate(generator.Options{Flows: 1000})
	r.awaitTraffic(100000)

	// Linux itself puts a thread to sleep while it moves one of its pages. A fault of ours would show in every try.
	var switches, writes int
	for try := 0; try < 3 && (try == 0 || switches > 0); try++ {
		switches, writes = r.switchesUnderWrites(duration)
	}
	r.must(expect("voluntary switches", switches, 0))
	t.Logf("%d writes under %d frames", writes, r.lossless(traffic.Stop()).Sent)
}

func (r *rig) switchesUnderWrites(duration time.Duration) (switches, writes int) {
	count := func() int {
		switches, err := strconv.Atoi(r.threadStatus("lcore-0", "voluntary_ctxt_switches"))
		r.must(err)
		return switches
	}
	before := count()
	for began := time.Now(); time.Since(began) < duration; writes++ {
		var change model.Change
		prefix := netip.MustParsePrefix(fmt.Sprintf("fc00:0:2:%x::/64", writes/2%500))
		if writes%2 == 0 {
			change.Routes.Put = []model.Route{{VRF: model.DefaultVRF, Prefix: prefix,
				Via: []model.NextHop{{Interface: "out", Address: netip.MustParseAddr("2001:db8:2::2"), Weight: 1}}}}
		} else {
			change.Routes.Delete = []model.RouteKey{{VRF: model.DefaultVRF, Prefix: prefix}}
		}
		r.must(r.tables.Apply(&change, r.ports))
		r.must(r.Live().Readers.Wait(r.ctx))
		r.tables.Reclaim()
		if writes%1000 == 999 {
			r.loadMemif(1500)
			r.cyclePort("memif:" + r.socket("third"))
		}
	}
	return count() - before, writes
}

func (r *rig) cyclePort(device string) {
	r.Helper()
	port, err := r.OpenPort(control.PortSpec{Device: device})
	r.must(err)
	r.must(expect("the third port's number", port.Number, 2))
	r.must(r.ClosePort(port.Number))
}

func TestDropPathsReturnEveryBuffer(t *testing.T) {
	to := func(destination string, hopLimit uint8, payload craft.Layer) []byte {
		return craft.Ethernet(hostMAC, inMAC, craft.IPv6("2001:db8:1::2", destination, hopLimit, payload)).Bytes
	}
	udp := craft.UDP(1, 2, 4)
	v4 := craft.IPv4("10.1.0.2", "10.2.0.2", 64, udp)
	good, _ := transit(100)
	tooBig, _ := transit(1600)
	tooLong, _ := transit(8000)
	cases := map[drop.Reason][]byte{
		drop.FrameTooShort:      good[:10],
		drop.FrameTooLong:       tooLong,
		drop.OtherMAC:           craft.Ethernet(hostMAC, nextMAC, v4).Bytes,
		drop.UnknownVLAN:        craft.Ethernet(hostMAC, inMAC, craft.VLAN(7, v4)).Bytes,
		drop.UnknownEtherType:   craft.Ethernet(hostMAC, inMAC, craft.Layer{EtherType: 0x9000}).Bytes,
		drop.BadIPv4Header:      craft.Ethernet(hostMAC, inMAC, v4.With(0, 0x44)).Bytes,
		drop.BadIPv4Checksum:    craft.Ethernet(hostMAC, inMAC, v4.With(8, 9)).Bytes,
		drop.BadIPv6Header:      good[:70],
		drop.BadAddress:         to("::1", 64, udp),
		drop.Multicast:          to("ff0e::1", 64, udp),
		drop.HopLimit:           to("fc00:0:2::", 1, udp),
		drop.NoRoute:            to("2001:db8:99::1", 64, udp),
		drop.Blackhole:          to("2001:db8:dead::1", 64, udp),
		drop.TooBig:             tooBig,
		drop.NeighborUnresolved: to("2001:db8:2::99", 64, udp),
		drop.BadSRH:             to("fc00:0:1::", 64, craft.SRH(5, []string{"fc00:0:2::"}, udp)),
		drop.UpperLayer:         to("fc00:0:1::", 64, udp),
		drop.SRHAtAddress:       to("2001:db8:1::1", 64, craft.SRH(1, []string{"2001:db8:1::1", "fc00:0:2::"}, udp)),
		drop.HostRateLimit:      to("2001:db8:1::1", 64, udp),
		drop.TxQueueFull:        good, // nothing is connected to `out`
	}
	options := generator.Options{Count: 20000 * uint64(len(cases)), RingBits: 10}
	for _, frame := range cases {
		options.Frames = append(options.Frames, frame)
	}
	r := newRig(t, control.Options{}, nil)
	r.loadMemif(1500)
	options.Sockets = []string{r.socket("in")}
	result, err := r.generate(options).Wait()
	r.must(err)

	r.awaitBalance()
	total := r.Live().Total()
	r.must(expect("frames received", total.Received(), result.Sent))
	for reason := range cases {
		if total.Drops[reason].Packets == 0 {
			t.Errorf("nothing was dropped as %v", reason)
		}
	}
	if total.ToHost == 0 || total.Generated == 0 {
		t.Errorf("%d packets went to the host, and %d errors were made", total.ToHost, total.Generated)
	}
}

func TestPortsComeAndGoWithoutLoss(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.loadMemif(1500)
	traffic := r.generate(generator.Options{})
	for range 40 { // more than DPDK has ports
		r.awaitTraffic(1000)
		r.cyclePort("memif:" + r.socket("third"))
		r.cyclePort("net_null0,no-rx=1")
	}
	r.lossless(traffic.Stop())
	r.awaitBalance()
}

func TestPortClosedUnderTrafficCountsItsFrames(t *testing.T) {
	for _, cores := range [][]int{nil, twoCores(t)} {
		r := newRig(t, control.Options{Cores: cores}, nil)
		r.loadMemif(1500)
		sent, _ := transit(100)
		traffic := r.generate(generator.Options{Frames: [][]byte{sent}})
		r.awaitTraffic(10000)
		r.must(r.ClosePort(r.ports["out"].Number))
		result, err := traffic.Wait()
		r.must(err)
		r.must(expect("the generator lost its link", result.LinkLost, true))
		r.awaitBalance()
	}
}

func TestTwoLcoresHandFramesToTheQueuesOwner(t *testing.T) {
	cores := twoCores(t)
	r := newRig(t, control.Options{Cores: cores}, nil)
	r.loadMemif(1500)
	r.checkForwarding(200, generator.Options{})
	for i, core := range cores {
		r.must(expect("the lcore's CPUs", r.threadStatus(fmt.Sprint("lcore-", i), "Cpus_allowed_list"), strconv.Itoa(core)))
		if r.Live().Lcore(i).BusyNanos.Load() == 0 {
			t.Errorf("lcore %d had no work", i)
		}
	}
	r.must(expect("frames lcore 1 received", r.Live().Lcore(1).Received(), 0))

	// With no peer on `out`, the owner must give up on the frames.
	r.awaitLink("out", false)
	_, err := r.generate(generator.Options{Sockets: []string{r.socket("in")}, Count: 500}).Wait()
	r.must(err)
	r.awaitBalance()
	r.must(expect("transmit errors", r.port("out").TxErrors, 500))
}

func TestEachLcoreHasAQueueWhereTheDeviceHasThem(t *testing.T) {
	r := newRig(t, control.Options{Cores: twoCores(t)}, nil)
	port, err := r.OpenPort(control.PortSpec{Device: "net_null0"})
	r.must(err)
	r.must(expect("queues", [2]int{port.RxQueues, port.TxQueues}, [2]int{2, 2}))
	for i := range 2 {
		r.await(func() error { return expect("the lcore received", r.Live().Lcore(i).Received() > 0, true) })
	}
	r.must(r.ClosePort(port.Number))
	r.awaitBalance()
}

func TestMemifPeerMayDieInABurst(t *testing.T) {
	r := newRig(t, control.Options{Spin: true}, nil)
	r.loadMemif(1500)
	sent, _ := transit(1500)
	for range 8 {
		traffic := r.generate(generator.Options{Frames: [][]byte{sent}})
		r.awaitTraffic(10000)
		r.must(syscall.Kill(traffic.PID(), syscall.SIGKILL))
		r.awaitLink("in", false)
		r.awaitLink("out", false)
	}
	r.awaitBalance()
}

func TestMemifClientFindsItsServerAgain(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.load(twoPorts, "memif:"+r.socket("in")+",role=client", "memif:"+r.socket("out")+",role=client", 1500)
	for range 2 {
		r.awaitLink("in", false)
		r.checkForwarding(100, generator.Options{Server: true})
	}
	// Those links may have come and gone between two looks of the forwarder; this one stays.
	r.awaitLink("in", false)
	r.generate(generator.Options{Server: true})
	r.awaitLink("in", true)
	select {
	case <-r.LinkChanges():
	case <-r.ctx.Done():
		t.Error("the controller was not told of the link")
	}
}

func TestAdoptionLosesNothing(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.must(expect("has tables", r.Info().HasTables, false))
	r.loadMemif(1500)
	traffic := r.generate(generator.Options{})
	for range 5 {
		r.awaitTraffic(10000)
		pid, before := r.Info().PID, r.port("in")
		r.must(r.Close())
		var err error
		r.Client, err = control.Adopt(r.dir)
		r.must(err)
		if info := r.Info(); info.PID != pid || !info.HasTables || r.port("in") != before {
			t.Fatalf("adopted %+v with %+v; before, it had %+v", info, r.port("in"), before)
		}
		r.loadMemif(1500)
	}
	r.lossless(traffic.Stop())
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", r.Info().PID))
	r.must(err)
	r.must(expect("table regions mapped", strings.Count(string(maps), "memfd:tables"), 1))
}

func TestGarbageIsCollectedUnderTraffic(t *testing.T) {
	t.Setenv(garbageVariable, "0")
	r := newRig(t, control.Options{Spin: true}, nil)
	r.loadMemif(1500)
	traffic := r.generate(generator.Options{})
	r.awaitTraffic(10000)
	for range 2 { // only a collection can park a spinning lcore
		before := r.threadStatus("lcore-0", "voluntary_ctxt_switches")
		r.await(func() error {
			r.port("in")
			return expect("the lcore was parked", r.threadStatus("lcore-0", "voluntary_ctxt_switches") != before, true)
		})
	}
	r.lossless(traffic.Stop())
}

func TestIdleLcoreSleepsOfflineAndWakesWithoutLoss(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.loadMemif(1500)
	lcore := r.Live().Lcore(0)
	r.await(func() error {
		began, before := time.Now(), lcore.Heartbeat.Load()
		time.Sleep(100 * time.Millisecond)
		if turns := lcore.Heartbeat.Load() - before; turns == 0 || turns > uint64(time.Since(began)/memif.sleep()) {
			return fmt.Errorf("%d turns in %v", turns, time.Since(began))
		}
		return nil
	})
	r.must(r.Live().Readers.Wait(r.ctx))
	sent, _ := transit(100)
	r.lossless(r.generate(generator.Options{Frames: [][]byte{sent}, Count: 4096}).Wait())
}
