package isisd

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/isis"
)

const (
	socketBuffer = 8 << 20
	receiveBatch = 64
)

// socket is one packet socket for all the twins. All but receive runs under the shell's lock.
type socket struct {
	file  *os.File
	raw   syscall.RawConn
	log   *slog.Logger
	twins map[string]twin // by the interface's name
	names map[int]string
}

type twin struct {
	index int
	mac   model.MAC
}

type received struct {
	index int
	data  []byte // the frame
}

// filter passes the frames that have the LLC header of IS-IS behind a length or wire.EtherTypeLLC.
var filter = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: wire.EthernetSize - 2},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: wire.EtherTypeLLC, Jt: 1},
	{Code: unix.BPF_JMP | unix.BPF_JGE | unix.BPF_K, K: wire.FirstEtherType, Jt: 3},
	{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: wire.EthernetSize},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: binary.BigEndian.Uint32([]byte(wire.ISISPrefix)), Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 1 << 16},
	{Code: unix.BPF_RET | unix.BPF_K},
}

func openSocket(inNamespace func(func() error) error, log *slog.Logger) (*socket, error) {
	var fd int
	err := inNamespace(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	s := &socket{file: os.NewFile(uintptr(fd), name), log: log}
	// Where these are refused, a large flood only takes more retransmissions.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer)
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	err = cmp.Or( // it receives nothing until it is bound, and by then has its filter
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, program),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: bits.ReverseBytes16(unix.ETH_P_ALL)}))
	if err == nil {
		s.raw, err = s.file.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up the packet socket: %w", err), s.close())
	}
	return s, nil
}

func (s *socket) close() error { return s.file.Close() }

// setTwins joins the groups on each, from where the router passes them on to NICs that filter multicast.
func (s *socket) setTwins(twins map[string]twin) {
	old := s.names
	s.twins, s.names = twins, map[int]string{}
	for link, t := range twins {
		if s.names[t.index] = link; old[t.index] == "" {
			s.subscribe(t.index, unix.PACKET_ADD_MEMBERSHIP)
		}
	}
	for index := range old {
		if s.names[index] == "" {
			s.subscribe(index, unix.PACKET_DROP_MEMBERSHIP)
		}
	}
}

func (s *socket) subscribe(index, option int) {
	for _, group := range []model.MAC{isis.AllLevel1, isis.AllLevel2, isis.AllISs} {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(group))}
		copy(request.Address[:], group[:])
		_ = s.raw.Control(func(fd uintptr) {
			err := unix.SetsockoptPacketMreq(int(fd), unix.SOL_PACKET, option, &request)
			if err != nil && option == unix.PACKET_ADD_MEMBERSHIP {
				s.log.Error("IS-IS cannot join a group", "interface", s.names[index], "group", group, "error", err)
			}
		})
	}
}

// send never blocks.
func (s *socket) send(link string, destination model.MAC, data []byte) {
	from, known := s.twins[link]
	if !known {
		return
	}
	etherType := uint16(wire.LLCSize + len(data))
	if etherType > wire.MaxLLCLength {
		etherType = wire.EtherTypeLLC
	}
	frame := binary.BigEndian.AppendUint16(slices.Concat(destination[:], from.mac[:]), etherType)
	frame = append(append(frame, wire.ISISPrefix[:wire.LLCSize]...), data...)
	to := &unix.SockaddrLinklayer{Ifindex: from.index, Protocol: bits.ReverseBytes16(unix.ETH_P_802_2)}
	_ = s.raw.Control(func(fd uintptr) {
		if err := unix.Sendto(int(fd), frame, 0, to); err != nil {
			s.log.Debug("IS-IS cannot send", "interface", link, "error", err)
		}
	})
}

// receive hands on batches of frames until the socket is closed.
func (s *socket) receive(handle func([]received)) {
	buffer := make([]byte, 1<<16)
	for {
		var frames []received
		closed := s.raw.Read(func(fd uintptr) bool {
			for len(frames) < receiveBatch {
				size, from, err := unix.Recvfrom(int(fd), buffer, 0)
				if err != nil {
					return len(frames) > 0 || !errors.Is(err, unix.EAGAIN)
				}
				if link, ok := from.(*unix.SockaddrLinklayer); ok {
					frames = append(frames, received{link.Ifindex, slices.Clone(buffer[:size])})
				}
			}
			return true
		})
		if closed != nil {
			return
		}
		handle(frames)
	}
}
