package dpdk

// #include "binding.h"
import "C"

import (
	"errors"
	"math/bits"
	"sync"
	"unsafe"
)

// Queue is a receive or a transmit queue of a started device. One thread at a time uses each. 0 is none.
type Queue uintptr

// Device is a probed Ethernet port.
type Device struct {
	Driver                   string
	MAC                      [6]byte // the one it came with
	Node                     int     // -1 if it has none
	MaxRxQueues, MaxTxQueues int
	MaxMTU                   int
	HasRSS                   bool
	HashesFlowLabel          bool // its RSS takes in the IPv6 flow label
	IsVirtualFunction        bool // its host may refuse a wider filter, and not say so

	traits
	allMulticast bool // the driver has agreed to it
	vlans        map[uint16]bool

	mu          sync.Mutex // keeps LostCarrier out of the driver while another method is in it
	lostCarrier bool
	port        C.uint16_t
	started     bool
	queues      []C.struct_segue_queue // in C memory
	sockets     []packetSocket         // af_packet only
	xdpSockets  []C.int
	xdpObjects  []int // descriptors of BPF programs and maps
}

// Setup is how a device is configured, once.
type Setup struct {
	RxQueues, TxQueues int
	RxRing, TxRing     int // buffers that a queue may keep; brought within the device's limits
	MTU                int
	Pool               *Pool
	MAC                [6]byte // for a NIC that takes a new one only before it starts; Accept is needed all the same
}

// Stats count what a device lost.
type Stats struct{ Missed, RxErrors, TxErrors, NoBuffer uint64 }

// Probe attaches the device that DPDK devargs name.
func Probe(devargs string) (*Device, error) {
	d, err := ProbeMuted(devargs)
	if err != nil {
		return nil, err
	}
	if err := d.Unmute(); err != nil {
		_ = d.Close()
		return nil, err
	}
	return d, nil
}

// ProbeMuted is Probe, but an af_packet device receives nothing until Unmute.
func ProbeMuted(devargs string) (*Device, error) {
	var sockets C.struct_segue_sockets
	_ = check(0) // forgets older complaints
	port := withCString(devargs, func(text *C.char) C.int { return C.segue_probe(text, &sockets) })
	if err := check(port); err != nil {
		return nil, err
	}
	d := &Device{port: C.uint16_t(port), Node: int(C.rte_eth_dev_socket_id(C.uint16_t(port))), vlans: map[uint16]bool{}}
	err := d.describe()
	if err == nil {
		err = check(C.segue_watch(d.port))
	}
	if err == nil && d.Driver == "net_af_packet" {
		err = d.adoptSockets(&sockets)
	}
	if err != nil {
		_ = d.Close()
		return nil, err
	}
	return d, nil
}

func (d *Device) describe() (err error) {
	var info C.struct_rte_eth_dev_info
	if err := check(C.rte_eth_dev_info_get(d.port, &info)); err != nil {
		return err
	}
	d.Driver = C.GoString(info.driver_name)
	d.MaxRxQueues, d.MaxTxQueues = int(info.max_rx_queues), int(info.max_tx_queues)
	d.MaxMTU = int(min(int64(info.max_mtu), int64(info.max_rx_pktlen)-C.RTE_ETHER_HDR_LEN-C.RTE_ETHER_CRC_LEN))
	d.HasRSS = info.flow_type_rss_offloads != 0
	d.HashesFlowLabel = info.flow_type_rss_offloads&C.RTE_ETH_RSS_IPV6_FLOW_LABEL != 0
	d.IsVirtualFunction = isVirtualFunction(d.Driver, C.GoString(C.rte_dev_bus_info(info.device)))
	d.traits = traitsOf(d.Driver, d.MaxMTU)
	d.filtersVLANs = d.filtersVLANs && info.rx_offload_capa&C.RTE_ETH_RX_OFFLOAD_VLAN_FILTER != 0
	d.MAC, err = d.readMAC()
	return err
}

// QueuePairs returns how many receive queues of a NIC get frames, up to wanted. It is to have
// as many transmit queues: virtio and iavf turn on as many pairs as the larger number.
func (d *Device) QueuePairs(wanted int) int {
	if !d.HasRSS && !d.hostPicksQueue {
		return 1
	}
	pairs := max(min(wanted, d.MaxRxQueues, d.MaxTxQueues), 1)
	if d.powerOfTwoQueues {
		return 1 << (bits.Len(uint(pairs)) - 1)
	}
	return pairs
}

// Configure sets up the queues, with RSS if there are several.
func (d *Device) Configure(setup Setup) error {
	count := max(setup.RxQueues, setup.TxQueues)
	d.queues = unsafe.Slice((*C.struct_segue_queue)(C.calloc(C.size_t(count), C.sizeof_struct_segue_queue)), count)
	for i := range d.queues {
		d.queues[i] = C.struct_segue_queue{port: d.port, index: C.uint16_t(i),
			paged: setup.Pool.Class == Paged, bulk: C.bool(d.receivesInBulk)}
		if i < len(d.sockets) {
			d.queues[i].rings = d.sockets[i].rings
		}
	}
	if setup.Pool.Class == Paged {
		others := bpfDescriptors(nil)
		defer func() { d.xdpObjects = bpfDescriptors(others) }()
	}
	if d.fillsTwoRings {
		setup.RxRing /= 2
	}
	var sockets C.struct_segue_sockets
	err := check(C.segue_configure(d.port, C.struct_segue_setup{
		rx_queues: C.uint16_t(setup.RxQueues), tx_queues: C.uint16_t(setup.TxQueues),
		rx_ring: C.uint16_t(setup.RxRing), tx_ring: C.uint16_t(setup.TxRing),
		mtu: C.uint16_t(setup.MTU), pool: setup.Pool.pool,
		mac: *etherAddress(setup.MAC), filter_vlans: C.bool(d.filtersVLANs),
	}, &sockets))
	d.xdpSockets = sockets.socket[:sockets.count]
	return err
}

// Queue returns the receive queue, and the transmit queue, of an index.
func (d *Device) Queue(index int) Queue { return Queue(unsafe.Pointer(&d.queues[index])) }

// manage runs a step of the device's life. The memif driver has no lock
// against its own handlers, so its steps run on their thread.
func (d *Device) manage(step unsafe.Pointer) error {
	return check(C.segue_run((*[0]byte)(step), d.port, d.Driver == "net_memif"))
}

// Start lets threads use the queues.
func (d *Device) Start() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	C.segue_forget_reset(d.port) // a driver may reset the device to set it up
	err := d.manage(C.rte_eth_dev_start)
	d.started = err == nil
	if d.started {
		for i := range d.queues {
			d.queues[i].scatters = C.segue_scatters(d.port)
			if d.Driver == "net_memif" {
				C.segue_memif_adopt(&d.queues[i])
			}
		}
	}
	return err
}

// Wakes reports whether a frame for the started device ends Thread.Await.
func (d *Device) Wakes() bool { return d.queues[0].memif.in != nil }

// Skim lets a memif device copy only so many bytes of each frame that it receives; 0 is all.
// Frames keep their length. It is for a traffic sink, and no thread may be receiving.
func (d *Device) Skim(bytes int) {
	for i := range d.queues {
		d.queues[i].memif.skim = C.uint32_t(bytes)
	}
}

// Started reports whether Start has succeeded, and Stop not followed.
func (d *Device) Started() bool { return d.started }

// Stop takes the link down. No thread may use the queues any more.
func (d *Device) Stop() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.started {
		return nil
	}
	d.started = false
	return d.manage(C.rte_eth_dev_stop)
}

// Close stops and detaches the device.
func (d *Device) Close() error {
	if d.Driver == "net_af_xdp" {
		defer closeBPFDescriptors(bpfDescriptors(d.xdpObjects))
	}
	err := d.Stop()
	for _, socket := range d.sockets {
		C.segue_rings_unmap(socket.rings)
	}
	for i := range d.queues {
		handle := C.segue_memif_take_handle(&d.queues[i])
		defer func() { C.segue_free_handle(handle) }() // once no handler of the device can be running
	}
	C.free(unsafe.Pointer(unsafe.SliceData(d.queues)))
	d.sockets, d.queues = nil, nil
	err = errors.Join(err, d.manage(C.segue_close))
	for _, socket := range d.xdpSockets {
		closeXDPSocket(int(socket))
	}
	return err
}

// Link returns the link's state and its speed in Mbit/s, or 0. It makes no garbage.
func (d *Device) Link() (up bool, speed int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	link := C.segue_link(d.port)
	return bool(link.up), int(link.speed)
}

// LostCarrier may be called beside the device's other methods, until Close. While one of them runs, it repeats
// its last answer. It is for one caller at a time.
func (d *Device) LostCarrier() bool {
	if d.mu.TryLock() {
		d.lostCarrier = d.started && !bool(C.segue_link(d.port).up)
		d.mu.Unlock()
	}
	return d.lostCarrier
}

// Stats reads the device's counts since it was probed.
func (d *Device) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	var raw C.struct_rte_eth_stats
	C.rte_eth_stats_get(d.port, &raw)
	stats := Stats{uint64(raw.imissed), uint64(raw.ierrors), uint64(raw.oerrors), uint64(raw.rx_nombuf)}
	if d.sockets != nil {
		stats.TxErrors = 0 // the driver also counts frames that are sent on a second try
	}
	for i := range d.sockets {
		d.sockets[i].count(&stats)
	}
	return stats
}

// SetMTU tells a configured device its MTU. No thread may be using the queues, as some drivers restart for it.
func (d *Device) SetMTU(mtu int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return check(C.rte_eth_dev_set_mtu(d.port, C.uint16_t(mtu)))
}

// The ways in which a started device fails for good.
var (
	ErrNeedsReset = errors.New("its driver asks for a reset")
	ErrRemoved    = errors.New("it is being removed")
)

// Failure returns why the device must be closed and probed again, or nil.
func (d *Device) Failure() error {
	switch C.segue_health(d.port) {
	case C.SEGUE_NEEDS_RESET:
		return ErrNeedsReset
	case C.SEGUE_REMOVED:
		return ErrRemoved
	}
	return nil
}

// RunTimers runs the drivers' timers that are due, such as ena's watchdog. Whoever manages devices calls it often.
func RunTimers() { C.segue_run_timers() }
