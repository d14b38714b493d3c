package forwarder

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
	"segue/internal/model"
)

// attachment is a port's hold on its device. The zero value is none.
type attachment struct {
	linux  *linuxInterface // under af_packet, af_xdp and tap
	device *dpdk.Device
	pool   *pool
	demand demand

	rxQueues, txQueues int
	firstLcore         int        // has queue 0
	handoffs           []*handoff // one for each lcore without a transmit queue
	inService          bool       // whether the lcores are to use it
	spreadInSoftware   bool       // whether the lcores hand what they receive to each other, by flow
	groupsLeftOut      int
}

// attach probes and starts a port's device. The lcores use it after the next publish.
func (f *forwarder) attach(p *port) error {
	// Linux frees a queue some time after its last AF_XDP socket has closed.
	for pause := 10 * time.Millisecond; ; pause *= 2 {
		if err := f.attachOnce(p); !errors.Is(err, errNoXDPSocket) || pause > time.Second {
			return err
		}
		time.Sleep(pause)
	}
}

func (f *forwarder) attachOnce(p *port) (err error) {
	defer func() {
		if err != nil {
			f.detach(p)
		}
	}()
	class := classFor(p.name.kind, p.spec.MTU)
	if err := f.probe(p, class); err != nil {
		return err
	}
	if err := p.checkMTU(p.spec.MTU); err != nil {
		return err
	}
	if err := f.configure(p, class); err != nil {
		return err
	}
	if !p.isMemifClient() || p.serverListens() { // else the link monitor connects it later
		if err := p.device.Start(); err != nil && !p.isMemifClient() {
			return fmt.Errorf("it does not start (%w): check its options, and the kernel's log", err)
		}
	}
	p.keptTAP().restore()
	if err := f.adjust(p); err != nil { // only now: a virtual function forgets its filters as it starts
		return err
	}
	if p.linux != nil && p.linux.refresh() { // the driver went by the name, and may have found another
		return noInterface(p.name.target)
	}
	p.inService, p.linkState = p.device.Started(), p.readLink()
	f.followCarrier(p, p.up)
	return nil
}

func classFor(k kind, mtu int) dpdk.Class {
	if k == afXDP {
		return dpdk.Paged
	} else if mtu+frameOverhead > dpdk.Normal.MaxFrame {
		return dpdk.Jumbo
	}
	return dpdk.Normal
}

func (f *forwarder) probe(p *port, class dpdk.Class) (err error) {
	var defaults map[string]string
	var namesakes []int
	name := p.keptTAP().rename(p.name)
	switch p.name.kind {
	case afPacket:
		// The driver takes slots to lie end to end, so they must fill a block.
		defaults = map[string]string{"framesz": "2048", "blocksz": "65536", "framecnt": "4096"}
		if class == dpdk.Jumbo {
			defaults = map[string]string{"framesz": "10240", "blocksz": "61440", "framecnt": "2046"}
		}
		defaults["qpairs"] = strconv.Itoa(cmp.Or(p.name.queues, len(f.lcores)))
		p.linux, err = claimInterface(p)
	case afXDP:
		defaults = map[string]string{"queue_count": strconv.Itoa(cmp.Or(p.name.queues, dpdk.Channels(p.name.target)))}
		p.linux, err = claimInterface(p)
	case tap:
		p.linux, err = claimInterface(p)
		namesakes = tapDescriptors(name.target)
	case pci:
		err = checkReach(p.name.target)
	case memif:
		defaults = map[string]string{"rsize": "12", "bsize": strconv.Itoa(class.MemifBuffer())}
		err = f.prepareSocket(p)
	}
	if err != nil {
		return err
	}
	probe := dpdk.Probe
	if f.parked {
		probe = dpdk.ProbeMuted
	}
	err = p.keptTAP().visit(func() (err error) {
		p.device, err = probe(name.devargs(p.number, defaults))
		return err
	})
	if err != nil {
		return explainProbe(p.name, err)
	}
	if p.name.kind == tap {
		for _, fd := range tapDescriptors(name.target) {
			if !slices.Contains(namesakes, fd) {
				p.linux.tap = fd
			}
		}
	}
	if p.ownMAC == (model.MAC{}) {
		if p.ownMAC = p.device.MAC; p.name.kind == tap {
			p.ownMAC[5] ^= 1 // Linux, at the other end of the link, has the device's
		}
	}
	return nil
}

func (p *port) checkMTU(mtu int) error {
	most := model.MaxMTU
	switch p.name.kind {
	case afXDP:
		most = dpdk.Paged.MaxFrame - frameOverhead
	case tap: // later drivers claim more, but the TAP is always set up for 1500
		most = min(p.device.MaxMTU, defaultMTU+4)
	case pci, other:
		most = p.device.MaxMTU
	}
	if mtu > most {
		return fmt.Errorf("its MTU can be at most %d, not %d: lower mtu, or use another kind of device", most, mtu)
	}
	return nil
}

// countQueues gives each lcore a pair of queues, as far as the device can spread its frames.
func (p *port) countQueues(lcores int) {
	d, wanted := p.device, cmp.Or(p.name.queues, lcores)
	switch {
	case p.name.kind.sharesInterface():
		wanted = d.MaxRxQueues
	case p.name.kind == memif: // the driver cannot cope with a peer that has fewer
		wanted = cmp.Or(p.name.queues, 1)
	case p.name.kind.isNIC():
		wanted = d.QueuePairs(wanted)
	}
	p.rxQueues, p.txQueues = max(min(wanted, d.MaxRxQueues), 1), max(min(wanted, d.MaxTxQueues), 1)
}

func (f *forwarder) configure(p *port, class dpdk.Class) (err error) {
	p.firstLcore = f.leastLoaded(p.device.Node)
	p.countQueues(len(f.lcores))
	if err := f.checkSpread(p, p.spec.Spread); err != nil {
		return err
	}
	// The drivers that copy claim to carry no jumbo frames, but go by their buffers.
	setup := dpdk.Setup{RxQueues: p.rxQueues, TxQueues: p.txQueues, RxRing: rxRing, TxRing: txRing, MTU: defaultMTU}
	p.demand = demand{class: class, node: f.lcores[p.firstLcore].node, dma: p.name.kind == pci}
	switch p.name.kind {
	case afXDP:
		p.demand.receiving = p.rxQueues * xdpRings
	case tap:
		setup.RxRing = 1 // the segments of one frame
	case pci, other:
		setup.MTU, setup.MAC = p.spec.MTU, p.mac()
		p.demand.receiving, p.demand.sending = p.rxQueues*rxRing, p.txQueues*txRing
		if p.device.Node >= 0 && p.name.kind == pci {
			p.demand.node = p.device.Node
		}
	}
	if p.pool, err = f.pools.take(p.demand); err != nil {
		return err
	}
	setup.Pool = p.pool.Pool
	if err := p.keptTAP().visit(func() error { return p.device.Configure(setup) }); err != nil {
		return explainSetup(p.name, err)
	}
	if p.name.kind.isNIC() { // ena ignores the MTU of its set-up
		if err := p.device.SetMTU(p.spec.MTU); err != nil && !errors.Is(err, unix.ENOTSUP) {
			return fmt.Errorf("it refuses an MTU of %d (%w): change mtu", p.spec.MTU, err)
		}
	}
	for i := p.txQueues; i < len(f.lcores); i++ {
		p.handoffs = append(p.handoffs, &handoff{queue: p.device.Queue(i % p.txQueues)})
	}
	return nil
}

// adjust applies what can change while the port runs.
func (f *forwarder) adjust(p *port) error {
	if p.spec.MTU+frameOverhead > dpdk.Normal.MaxFrame && f.pools.nearest(dpdk.Jumbo, 0) == nil {
		// An af_xdp port has a pool of its own, but the lcores need one for their copies.
		if _, err := f.pools.take(demand{class: dpdk.Jumbo, node: p.pool.Node}); err != nil {
			return err
		}
		f.publish()
	}
	if err := p.setFilters(); err != nil {
		return err
	}
	if inSoftware := f.spreadInEffect(p) == model.SpreadSoftware; inSoftware != p.spreadInSoftware {
		p.spreadInSoftware = inSoftware
		f.publish()
	}
	return nil
}

// withdraw returns once no lcore uses the port's queues.
func (f *forwarder) withdraw(p *port) {
	if p.inService {
		p.inService = false
		f.publish()
	}
	p.discardHandoffs()
}

func (p *port) discardHandoffs() {
	for _, handoff := range p.handoffs {
		handoff.discard()
	}
}

// detach undoes all or any part of attach.
func (f *forwarder) detach(p *port) {
	f.followCarrier(p, false)
	f.withdraw(p)
	if p.device != nil {
		if p.device.Started() {
			p.lost = p.stats()
		}
		if err := p.device.Close(); err != nil {
			slog.Warn("a device did not close cleanly", "device", p.spec.Device, "error", err)
		}
	}
	if p.pool != nil {
		f.pools.giveBack(p.pool, p.demand)
	}
	if p.linux != nil {
		p.linux.release()
	}
	p.attachment, p.linkState = attachment{}, linkState{linkMTU: p.spec.MTU}
}
