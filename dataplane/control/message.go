package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// protocolVersion changes with the meaning of a message.
// Hello, and what a successor asks its predecessor, never change.
const protocolVersion = 2

// maxMessage holds the longest reply, which lists every twin.
const maxMessage = 128 << 10

type operation string

const (
	opHello       operation = "hello"
	opOpenPort    operation = "open-port"
	opUpdatePort  operation = "update-port"
	opSetGroups   operation = "set-groups"
	opClosePort   operation = "close-port"
	opPorts       operation = "ports"
	opPools       operation = "pools"
	opSetTables   operation = "set-tables"
	opAttachTwin  operation = "attach-twin"
	opDetachTwin  operation = "detach-twin"
	opTwin        operation = "twin"
	opTwins       operation = "twins"
	opKeep        operation = "keep"
	opDrop        operation = "drop"
	opNextKept    operation = "next-kept"
	opLinkChanged operation = "link-changed" // from the forwarder, unasked

	// Those of an upgrade: see handover.go.
	opInherit  operation = "inherit"
	opTakeOver operation = "take-over"
	opBequeath operation = "bequeath"
	opLend     operation = "lend"
	opPause    operation = "pause"
	opRelease  operation = "release"
)

type version struct{ Protocol, Layout int }

// laterRelease is set by the linker in a test, whose program then passes for one of another protocol.
var laterRelease string

var ownVersion = version{protocolVersion + len(laterRelease), fib.Version}

// message is a request, or the reply with the same ID. It is one JSON datagram, with at most one descriptor.
type message struct {
	ID      uint64
	Op      operation   `json:",omitzero"`
	Error   string      `json:",omitzero"`
	Version version     `json:",omitzero"`
	Info    *Info       `json:",omitzero"`
	Number  int         `json:",omitzero"`
	Spec    PortSpec    `json:",omitzero"`
	Groups  []model.MAC `json:",omitzero"`
	Port    *Port       `json:",omitzero"`
	Ports   []Port      `json:",omitzero"`
	Pools   []Pool      `json:",omitzero"`
	Slot    fib.Slot    `json:",omitzero"`
	Slots   []fib.Slot  `json:",omitzero"`
	Name    string      `json:",omitzero"`

	NoRoom   bool      `json:",omitzero"` // Error is an ErrNoRoom
	Index    int       `json:",omitzero"`
	Bequest  *Bequest  `json:",omitzero"`
	Handover *Handover `json:",omitzero"`
	Switch   *Switch   `json:",omitzero"`

	file *os.File
}

// connection has one receiver at a time, and any number of senders.
type connection struct {
	*net.UnixConn
	data, rights []byte
}

func newConnection(socket *net.UnixConn) *connection {
	return &connection{socket, make([]byte, maxMessage), make([]byte, unix.CmsgSpace(4))}
}

// send leaves the message's file open.
func (c *connection) send(m *message) error {
	data, err := json.Marshal(m)
	if err != nil {
		return err
	}
	if len(data) > maxMessage {
		return fmt.Errorf("a message of %d bytes exceeds the limit of %d", len(data), maxMessage)
	}
	if m.file == nil {
		_, err = c.Write(data)
		return err
	}
	raw, err := m.file.SyscallConn() // Fd would make the file block, in both processes
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { _, _, err = c.WriteMsgUnix(data, unix.UnixRights(int(fd)), nil) })
	return errors.Join(controlErr, err)
}

// receive gives the message's file to the caller.
func (c *connection) receive() (*message, error) {
	size, rightsSize, _, _, err := c.ReadMsgUnix(c.data, c.rights)
	if err != nil {
		return nil, err
	}
	if size == 0 {
		return nil, io.EOF
	}
	m := &message{file: fileIn(c.rights[:rightsSize])}
	if err := json.Unmarshal(c.data[:size], m); err != nil {
		var mismatch *json.UnmarshalTypeError // another version's hello, whose Version is still read
		if !errors.As(err, &mismatch) || m.Version == ownVersion || m.Version == (version{}) {
			m.closeFile()
			return nil, err
		}
	}
	return m, nil
}

func (m *message) closeFile() {
	if m.file != nil {
		_ = m.file.Close()
	}
}

func fileIn(rights []byte) (file *os.File) {
	headers, _ := unix.ParseSocketControlMessage(rights)
	for i := range headers {
		fds, _ := unix.ParseUnixRights(&headers[i])
		for _, fd := range fds {
			if file != nil {
				_ = unix.Close(fd)
				continue
			}
			file = os.NewFile(uintptr(fd), "passed descriptor")
		}
	}
	return file
}
