package generator

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"segue/dataplane/dpdk"
)

const (
	poolSize       = 4096
	connectTimeout = 20 * time.Second
	// patience is for a router that revisits a full table when a link comes up.
	patience     = 5 * time.Minute
	linkInterval = 10 * time.Millisecond
)

// Result is what a run counted. Rates are over the time of sending.
type Result struct {
	Sent          uint64  `json:"sent"`
	SentBytes     uint64  `json:"sent_bytes"`
	Refused       uint64  `json:"refused"` // by a full ring, in a lossy run
	Received      uint64  `json:"received"`
	ReceivedBytes uint64  `json:"received_bytes"`
	Seconds       float64 `json:"seconds"`
	SentMpps      float64 `json:"sent_mpps"`
	ReceivedMpps  float64 `json:"received_mpps"`
	Latency       Latency `json:"latency_ns"`
	// FirstReceived lets the caller check that the router did the work it is measured on.
	FirstReceived []byte `json:"first_received,omitempty"`
	// LinkLost is set if the peer left before the run was over.
	LinkLost bool `json:"link_lost,omitempty"`
}

// Run takes over the process, which can do this once, and returns early if ctx ends. Other programs use Start.
func Run(ctx context.Context, options Options) (result *Result, err error) {
	err = withLinks(ctx, options, func(l *loop, devices []*dpdk.Device) error {
		result, err = l.trial(ctx, options, devices)
		return err
	})
	return result, err
}

// withLinks lends a loop that has its frames, and whose links are up.
func withLinks(ctx context.Context, options Options, use func(*loop, []*dpdk.Device) error) error {
	if err := options.check(); err != nil {
		return err
	}
	l := &loop{Options: options}
	class := dpdk.Normal
	if !options.Reflect {
		var err error
		l.templates, err = options.templates()
		if err != nil {
			return err
		}
		if slices.ContainsFunc(l.templates, func(t template) bool { return len(t.data) > class.MaxFrame }) {
			class = dpdk.Jumbo
		}
	}
	devices, err := l.open(class)
	defer func() {
		for _, device := range devices {
			_ = device.Close()
		}
	}()
	if err == nil && !options.Reflect {
		err = connect(ctx, devices, options)
	}
	if err != nil {
		return err
	}

	debug.SetGCPercent(-1) // the loop's thread is pinned, so nothing may stop the world
	runtime.GOMAXPROCS(4)
	dpdk.ReserveCPUs([]int{options.Core})
	return use(l, devices)
}

func (l *loop) trial(ctx context.Context, options Options, devices []*dpdk.Device) (*Result, error) {
	l.Options, l.recording, l.result = options, nil, Result{}
	if options.Record != "" {
		l.recording = newRecording(l.templates, int(options.Count))
	}
	for _, device := range devices {
		device.Skim(options.skimmed())
	}
	result, err := l.supervise(ctx, devices)
	if err == nil && l.recording != nil {
		err = l.recording.save(options.Record)
	}
	return result, err
}

func (l *loop) open(class dpdk.Class) (devices []*dpdk.Device, err error) {
	hugepages := !l.NoHugepages && dpdk.FreeHugepageBytes() >= dpdk.HeapBytes+class.Bytes(poolSize)
	if err := dpdk.Init(hugepages); err != nil {
		return nil, fmt.Errorf("DPDK cannot start: %w", err)
	}
	l.pool, err = dpdk.NewPool(class, poolSize, dpdk.NodeOf(l.Core), hugepages)
	if err != nil {
		return nil, fmt.Errorf("no memory for packet buffers: %w", err)
	}
	role, ringBits := "client", cmp.Or(l.RingBits, defaultRingBits)
	if l.Server || l.Reflect {
		role = "server"
	}
	for i, socket := range l.Sockets {
		if socket, err = filepath.Abs(socket); err != nil {
			return devices, err
		}
		device, err := dpdk.Probe(fmt.Sprintf("net_memif%d,socket=%s,socket-abstract=no,role=%s,rsize=%d,bsize=%d",
			i, socket, role, ringBits, class.MemifBuffer()))
		if err == nil {
			devices = append(devices, device)
			err = device.Configure(dpdk.Setup{RxQueues: 1, TxQueues: 1, MTU: 1500, Pool: l.pool})
		}
		if err == nil && role == "server" {
			err = device.Start()
		}
		if err != nil {
			return devices, fmt.Errorf("socket %s: %w", socket, err)
		}
		l.queues = append(l.queues, device.Queue(0))
	}
	return devices, nil
}

// connect waits until every link is up. A client tries again while its server is absent or still busy with the last
// one.
func connect(ctx context.Context, devices []*dpdk.Device, options Options) error {
	const handshake = time.Second
	deadline := time.Now().Add(connectTimeout)
	if options.session {
		deadline = time.Now().Add(patience)
	}
	for i, device := range devices {
		var tried time.Time
		for up, _ := device.Link(); !up; up, _ = device.Link() {
			if ctx.Err() != nil || time.Now().After(deadline) {
				return fmt.Errorf("no peer came to %s: start the router, with the other memif role", options.Sockets[i])
			}
			if !options.Server && time.Since(tried) > handshake && dpdk.MemifServes(options.Sockets[i]) {
				_, _, tried = device.Stop(), device.Start(), time.Now()
			}
			time.Sleep(linkInterval)
		}
	}
	return nil
}

// supervise runs the loop, and interrupts it when ctx ends or a sender loses a link.
func (l *loop) supervise(ctx context.Context, devices []*dpdk.Device) (*Result, error) {
	ended := make(chan error)
	go func() { ended <- l.run() }()
	ticker := time.NewTicker(linkInterval)
	defer ticker.Stop()
	for linkLost := false; ; {
		select {
		case err := <-ended:
			l.result.LinkLost = linkLost
			return &l.result, err
		case <-ticker.C:
		}
		for _, device := range devices {
			up, _ := device.Link()
			linkLost = linkLost || !up && !l.Reflect
		}
		if linkLost || ctx.Err() != nil {
			l.interrupted.Store(true)
		}
	}
}
