package dpdk

// #include "binding.h"
import "C"

import (
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// packetSocket is one queue pair of the af_packet driver, which owns the descriptor. See afpacket.c.
type packetSocket struct {
	rings  *C.struct_segue_rings
	missed uint64
}

func (d *Device) adoptSockets(found *C.struct_segue_sockets) error {
	if found.count == 0 {
		return errors.New("the af_packet driver's sockets were not seen: link the program against the shared libdpdk")
	}
	group := unix.PACKET_FANOUT_FLAG_UNIQUEID << 16
	for _, socket := range found.socket[:found.count] {
		var rings *C.struct_segue_rings
		if err := check(C.segue_rings_map(socket, found.frame_size, found.frame_count, &rings)); err != nil {
			return fmt.Errorf("map the rings, whose framesz must divide blocksz: %w", err)
		}
		d.sockets = append(d.sockets, packetSocket{rings: rings})
		if found.count > 1 {
			var err error
			if group, err = joinFanout(int(socket), group); err != nil {
				return fmt.Errorf("spread frames over the queues: %w", err)
			}
		}
	}
	return nil
}

// PacketSockets lists the descriptors of an af_packet device, which still owns them. Others have none.
func (d *Device) PacketSockets() (fds []int) {
	for _, socket := range d.sockets {
		fds = append(fds, int(socket.rings.socket))
	}
	return fds
}

// Unmute lets frames into an af_packet device's rings.
func (d *Device) Unmute() error {
	for _, socket := range d.sockets {
		if err := openSocket(int(socket.rings.socket)); err != nil {
			return fmt.Errorf("filter the socket: %w", err)
		}
	}
	return nil
}

// MuteSocket keeps further frames out of a packet socket, which may be another process's.
func MuteSocket(socket int) error {
	return attachFilter(socket, []unix.SockFilter{{Code: unix.BPF_RET | unix.BPF_K, K: 0}})
}

// HasUnreadFrames looks through all receive rings of an af_packet device, which threads may be reading.
func (d *Device) HasUnreadFrames() bool {
	for _, socket := range d.sockets {
		for slot := range uintptr(socket.rings.frame_count) {
			status := unsafe.Add(unsafe.Pointer(socket.rings.rx), slot*uintptr(socket.rings.frame_size))
			if atomic.LoadUint32((*uint32)(status))&unix.TP_STATUS_USER != 0 {
				return true
			}
		}
	}
	return false
}

// joinFanout spreads flows by their hash (mode 0), and returns the group for the next socket.
func joinFanout(socket, group int) (int, error) {
	if err := unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_FANOUT, group); err != nil {
		return 0, err
	}
	joined, err := unix.GetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_FANOUT)
	return joined & 0xffff, err
}

// openSocket lets in every frame that comes from the link, and none that this machine sends on it.
func openSocket(socket int) error {
	// With a full ring the driver waits until the socket is writable: with this buffer it always is.
	if unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, math.MaxInt32/2) != nil {
		_ = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_SNDBUF, math.MaxInt32/2)
	}
	const packetType = 0xfffff004 // SKF_AD_OFF + SKF_AD_PKTTYPE
	return attachFilter(socket, []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: packetType},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: math.MaxUint32},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
	})
}

func attachFilter(socket int, program []unix.SockFilter) error {
	return unix.SetsockoptSockFprog(socket, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{
		Len: uint16(len(program)), Filter: &program[0],
	})
}

func (s *packetSocket) count(stats *Stats) {
	since, err := unix.GetsockoptTpacketStats(int(s.rings.socket), unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err == nil {
		s.missed += uint64(since.Drops)
	}
	stats.Missed += s.missed
	stats.TxErrors += atomic.LoadUint64((*uint64)(unsafe.Pointer(&s.rings.tx_lost)))
}
