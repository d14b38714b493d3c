// Package forwarder is the process that moves packets: lcores that run the
// engine over DPDK's ports, and a few goroutines that serve the controller and
// the host stack. It may import dataplane, its subpackages, hugepages and internal packages.
//
// # Goroutines and locks
//
//	each lcore          polls the ports, by its plan                        none
//	Main's              answers the controller, one request at a time       mu; the pump's for twins
//	watchLinks          follows carriers, and devices that go and come      mu
//	watchLinux's        turns netlink's messages into a nudge               none
//	keepHouse           frees pools, collects garbage, bounds the log       mu
//	the pump's          carries frames between the lcores and the twins     the pump's, never mu
//
// mu guards the ports, the pools and the tables, and every call that manages a DPDK device. Its holder tells the
// lcores of a change by publish, which swaps in a new plan for each and waits until all follow it.
//
// In an upgrade two forwarders run, of which at most one is not parked: see outgoing.go and incoming.go.
package forwarder

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/lcore/spread"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// spareProcessors run the other goroutines, as each lcore keeps one of Go's processors for good.
const spareProcessors = 4

type forwarder struct {
	*pump
	info   control.Info
	server *control.Server
	live   *live.Region
	lcores []*lcore
	spread []*spread.Lcore

	linuxChanges <-chan struct{}
	carriers     carriers

	// mu orders the server, the link monitor and the collector. No lcore takes it.
	mu         sync.Mutex
	ports      [model.MaxPorts]*port
	pools      pools
	tables     *hugepages.Region
	spreading  portSet // those that the lcores now spread in software
	unpinned   bool
	parked     bool // another forwarder has the live region, the twins and the frames, or is about to
	standsBy   bool // until its predecessor is dead; the devices are not its own to give back
	sharesLive bool
	stopping   bool
}

// Main is the process that control.Start launches with these arguments. It returns after ctx has ended,
// or when the controller gives up an upgrade for which it stands by.
func Main(ctx context.Context, arguments []string) error {
	options, err := control.ParseOptions(arguments)
	if err != nil {
		return err
	}
	f, err := start(options)
	control.ReportStart(err)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	helpers.Go(func() { f.watchLinks(ctx) })
	helpers.Go(func() { f.carriers.linux.run(ctx) })
	helpers.Go(func() { f.carriers.devices.run(ctx) })
	helpers.Go(func() { f.keepHouse(ctx) })
	if !options.StandsBy {
		f.startPump()
	}
	f.server.Serve(ctx, f)
	cancel()
	helpers.Wait()
	f.stop()
	return nil
}

func start(options control.Options) (f *forwarder, err error) {
	f = &forwarder{parked: options.StandsBy, standsBy: options.StandsBy, sharesLive: options.SharesLive}
	f.info = control.Info{PID: os.Getpid(), Started: time.Now(), Spin: options.Spin, Buffers: options.Buffers,
		DPDK: dpdk.Version(), Program: control.ProgramAt("/proc/self/exe"), HandsOver: true}
	if f.info.Cores, err = chooseCores(options.Cores); err != nil {
		return nil, err
	}
	_ = os.WriteFile("/proc/self/comm", []byte("segue-forwarder"), 0)
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
	debug.SetGCPercent(-1) // both calls stop the world, so they come before the lcores
	runtime.GOMAXPROCS(len(f.info.Cores) + spareProcessors)

	dpdk.ReserveCPUs(f.info.Cores) // first, as a predecessor's lcores may be on them
	if err := f.claim(options); err != nil {
		return nil, err
	}
	if err := f.live.CommitStations(); err != nil {
		return nil, err
	}
	if options.Spin { // a page fault could put an lcore to sleep
		if err := f.live.Memory.Commit(0, f.live.Memory.Size()); err != nil {
			return nil, err
		}
	}
	f.prepareCarriers()
	if f.pump, err = newPump(f.live); err != nil {
		return nil, err
	}
	if f.linuxChanges, err = watchLinux(); err != nil {
		return nil, err
	}
	if err := f.pools.start(options, f.info.Cores); err != nil {
		return nil, err
	}
	f.info.Hugepages = f.pools.hugepages
	f.spread = spread.Connect(len(f.info.Cores), f.live.HashSeed)
	for index, cpu := range f.info.Cores {
		started, err := startLcore(f, index, cpu)
		if err != nil {
			return nil, err
		}
		f.lcores = append(f.lcores, started)
	}
	f.publish()
	slog.Info("forwarder started", "memory", f.info.Pages(), "cores", f.info.Cores, "spin", options.Spin, "dpdk", f.info.DPDK)
	return f, nil
}

// claim gets the state directory and a live region, or a successor's place beside them.
func (f *forwarder) claim(options control.Options) (err error) {
	listen := control.Listen
	if options.StandsBy {
		listen = control.StandBy
	}
	if f.server, err = listen(options.StateDir); err != nil {
		return err
	}
	if options.SharesLive {
		f.live, err = control.SharedLive()
	} else {
		f.live, err = live.Create(len(f.info.Cores), rand.Uint64())
	}
	return err
}

func chooseCores(cores []int) ([]int, error) {
	if len(cores) == 0 {
		return []int{slices.Max(dpdk.AllowedCPUs())}, nil
	}
	if most := min(dpdk.MaxThreads, hugepages.MaxReaders); len(cores) > most {
		return nil, fmt.Errorf("%d cores are too many: choose at most %d", len(cores), most)
	}
	for i, core := range cores {
		if slices.Contains(cores[:i], core) {
			return nil, fmt.Errorf("core %d is listed twice: give each lcore a core of its own", core)
		}
	}
	return cores, nil
}

// stop gives the devices back as they were found.
func (f *forwarder) stop() {
	if f.standsBy {
		slog.Info("successor stopped")
		return
	}
	for _, open := range f.Ports() {
		_ = f.ClosePort(open.Number)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopping = true
	f.publish()
	slog.Info("forwarder stopped")
}

func (f *forwarder) Info() control.Info {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.info.HasTables = f.info.HasTables || f.tables != nil
	return f.info
}

func (f *forwarder) LiveFile() *os.File { return f.live.Memory.File() }

func (f *forwarder) Pools() []control.Pool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.pools.list()
}

func (f *forwarder) SetTables(file *os.File) error {
	tables, err := hugepages.Open(file)
	if err != nil {
		return err
	}
	if version := fib.RootOf(tables.Base()).Version; version != fib.Version {
		err = fmt.Errorf("the tables have layout version %d, and the forwarder %d", version, fib.Version)
	} else {
		err = tables.Populate()
	}
	if err != nil {
		_ = tables.Close()
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	old := f.tables
	f.tables = tables
	f.publish()
	if old != nil {
		_ = old.Close()
	}
	return nil
}
