package forwarder

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"golang.org/x/sys/unix"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/internal/lcore/spread"
)

// Numbers of buffers.
const (
	rxRing, txRing = 2048, 1024 // of each queue of a NIC
	// working is what one lcore may have in its cache, its bursts and its held packets.
	working = dpdk.PoolCache + 1024
	// A NIC keeps what it has sent until it needs the descriptor, so each pool allows for so many NICs' transmit rings.
	nicsInHugepages, nicsInOrdinaryPages = 8, 4
	// xdpRings is what an af_xdp queue keeps in its fill and completion rings.
	xdpRings   = 2 * 2048
	maxBuffers = 1 << 24
)

// pools makes the pools of packet buffers, and shares them out so that none can run dry for good.
type pools struct {
	hugepages bool
	declined  bool // the user wants none
	lcores    int
	fixedSize int // the user's, or 0
	all       []*pool
	retired   []*pool
	sending   int // the buffers that all NICs' transmit rings may keep
	nics      int // open devices that use DMA

	isRehearsal bool // pools are counted, but get no memory
}

type pool struct {
	*dpdk.Pool
	receiving int // promised to receive rings
}

// demand is what one port takes from the pools.
type demand struct {
	class              dpdk.Class
	node               int
	receiving, sending int
	dma                bool
}

// start chooses the kind of memory, starts the EAL, and makes a pool on each lcore's node.
func (ps *pools) start(options control.Options, cores []int) error {
	ps.lcores, ps.fixedSize = len(cores), options.Buffers
	if least := ps.lcores * working; ps.fixedSize != 0 && (ps.fixedSize < least || ps.fixedSize > maxBuffers) {
		return fmt.Errorf("%d buffers will not do: set --buffers from %d to %d, or leave it out", ps.fixedSize, least, maxBuffers)
	}
	ps.hugepages, ps.declined = !options.NoHugepages, options.NoHugepages
	if free, need := dpdk.FreeHugepageBytes(), dpdk.HeapBytes+dpdk.Normal.Bytes(ps.sizeFor(demand{})); ps.hugepages && free < need {
		ps.hugepages = false
		if free > 0 {
			slog.Warn("too few hugepages are free", "free_mib", free>>20, "needed_mib", need>>20)
		}
	}
	memory := dpdk.Memory{Hugepages: ps.hugepages, Physical: localMachine.NeedsPhysicalAddresses()}
	if err := dpdk.InitIn(memory); err != nil && ps.hugepages {
		return fmt.Errorf("DPDK cannot start in hugepages (%w): run as root, reserve more with `segue hugepages reserve`, or use --hugepages=false", err)
	} else if err != nil {
		return fmt.Errorf("DPDK cannot start (%w): see what `segue doctor` finds", err)
	}
	for _, cpu := range cores {
		if _, err := ps.take(demand{class: dpdk.Normal, node: dpdk.NodeOf(cpu)}); err != nil {
			return err
		}
	}
	return nil
}

// atLcores counts the buffers that the lcores work with, and that wait between them. Those soon
// come back, so a size of the user's need not allow for them.
func (ps *pools) atLcores() int {
	if ps.fixedSize != 0 {
		return ps.lcores * working
	}
	return ps.lcores*working + spread.Buffers(ps.lcores)
}

func (ps *pools) sizeFor(d demand) int {
	nics := nicsInOrdinaryPages
	switch {
	case d.class == dpdk.Paged:
		return d.receiving + ps.atLcores() + ps.sending
	case ps.fixedSize != 0:
		return ps.fixedSize
	case ps.hugepages:
		nics = nicsInHugepages
	}
	return d.receiving + ps.atLcores() + max(ps.lcores*nics*txRing, ps.sending+d.sending)
}

// take finds or makes a pool for a port.
func (ps *pools) take(d demand) (*pool, error) {
	kept := ps.atLcores() + ps.sending + d.sending
	tooSmall := func(need int) error {
		return fmt.Errorf("the ports' rings need more packet buffers: restart the router with --buffers %d or more", need)
	}
	var chosen *pool
	for _, p := range ps.all {
		if p.Class != dpdk.Paged && p.Size < p.receiving+kept {
			return nil, tooSmall(kept + max(p.receiving, d.receiving))
		}
		if chosen == nil && p.Class == d.class && p.Class != dpdk.Paged && p.Node == d.node && p.Size >= p.receiving+d.receiving+kept {
			chosen = p
		}
	}
	if d.dma && dpdk.DevicesUsePhysicalAddresses() && slices.ContainsFunc(ps.all, func(p *pool) bool { return !p.InHugepages() }) {
		return nil, errors.New("NICs that use physical addresses reach only hugepages, which ran out: reserve more with `segue hugepages reserve` and restart the router")
	}
	if chosen == nil {
		size := ps.sizeFor(d)
		if size < d.receiving+kept {
			return nil, tooSmall(d.receiving + kept)
		}
		made, err := ps.make(d, size)
		if err != nil {
			return nil, err
		}
		chosen = &pool{Pool: made}
		ps.all = append(ps.all, chosen)
	}
	ps.book(chosen, d, 1)
	return chosen, nil
}

func (ps *pools) book(p *pool, d demand, times int) {
	p.receiving += times * d.receiving
	ps.sending += times * d.sending
	if d.dma {
		ps.nics += times
	}
}

func (ps *pools) make(d demand, size int) (*dpdk.Pool, error) {
	if ps.isRehearsal {
		return &dpdk.Pool{Class: d.class, Node: d.node, Size: size}, nil
	}
	mebibytes := d.class.Bytes(size) >> 20
	if ps.hugepages {
		made, err := dpdk.NewPool(d.class, size, d.node, true)
		if err == nil {
			return made, nil
		}
		if dpdk.DevicesUsePhysicalAddresses() && (d.dma || ps.nics > 0) {
			return nil, fmt.Errorf("packet buffers need %d MiB more of hugepages on node %d: reserve them with `segue hugepages reserve`", mebibytes, d.node)
		}
		slog.Warn("hugepages ran out, so a pool is in ordinary pages", "needed_mib", mebibytes, "node", d.node)
	}
	made, err := dpdk.NewPool(d.class, size, d.node, false)
	switch {
	case errors.Is(err, unix.ENOSPC):
		return nil, errors.New("DPDK has no room for another pool in ordinary pages: reserve hugepages with `segue hugepages reserve`")
	case err != nil:
		return nil, fmt.Errorf("%d packet buffers need %d MiB (%w): free some memory, or lower --buffers", size, mebibytes, err)
	}
	return made, nil
}

// giveBack undoes take, once the device is closed. Shared pools stay, for the next port.
func (ps *pools) giveBack(p *pool, d demand) {
	ps.book(p, d, -1)
	if p.Class == dpdk.Paged {
		ps.all = slices.DeleteFunc(ps.all, func(other *pool) bool { return other == p })
		ps.retired = append(ps.retired, p)
		ps.freeRetired()
	}
}

func (ps *pools) freeRetired() {
	ps.retired = slices.DeleteFunc(ps.retired, func(p *pool) bool { return p.Retire() })
}

// nearest returns a pool of a class, on the node if there is one, or nil.
func (ps *pools) nearest(class dpdk.Class, node int) (found *dpdk.Pool) {
	for _, p := range ps.all {
		if p.Class == class && (found == nil || found.Node != node && p.Node == node) {
			found = p.Pool
		}
	}
	return found
}

// checkAllInHugepages keeps an upgrade from leaving the buffers in slower memory for good.
func (ps *pools) checkAllInHugepages() error {
	if ps.declined || !slices.ContainsFunc(ps.all, func(p *pool) bool { return !p.InHugepages() }) {
		return nil
	}
	need := int64(dpdk.HeapBytes)
	for _, p := range ps.all {
		need += p.Class.Bytes(p.Size)
	}
	return fmt.Errorf("%w: the new one needs %d MiB of free hugepages; add them with `segue hugepages reserve`",
		control.ErrNoRoom, need>>20)
}

func (ps *pools) list() (list []control.Pool) {
	for _, p := range ps.all {
		list = append(list, control.Pool{Name: p.Name, Node: p.Node, MaxFrame: p.Class.MaxFrame, Size: p.Size, InUse: p.InUse()})
	}
	return list
}
