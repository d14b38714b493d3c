// Package capture reads and writes files of Ethernet frames. It imports only gopacket.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// snapLength is the longest frame in a file, as in libpcap.
const snapLength = 262144

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	pcapngMagic = []byte{0x0a, 0x0d, 0x0d, 0x0a}
)

// Reader reads pcap or pcapng, gzipped or not, whatever the file's name.
type Reader struct {
	file   *os.File
	input  *bufio.Reader // of the file, unzipped
	source gopacket.PacketDataSource
	count  int
}

// Open reads the file's header.
func Open(path string) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{file: file, input: bufio.NewReader(file)}
	linkType, err := r.readHeader()
	switch {
	case err != nil:
		err = fmt.Errorf("%s is not a pcap or pcapng capture: %w", path, err)
	case linkType != layers.LinkTypeEthernet:
		err = fmt.Errorf("%s has link type %d (%v), and only Ethernet can be read; capture on one interface, "+
			"not on \"any\"", path, linkType, linkType)
	default:
		return r, nil
	}
	_ = file.Close()
	return nil, err
}

func (r *Reader) readHeader() (layers.LinkType, error) {
	if start, _ := r.input.Peek(len(gzipMagic)); bytes.Equal(start, gzipMagic) {
		unzipped, err := gzip.NewReader(r.input)
		if err != nil {
			return 0, err
		}
		r.input = bufio.NewReader(unzipped)
	}
	if start, _ := r.input.Peek(len(pcapngMagic)); bytes.Equal(start, pcapngMagic) {
		reader, err := pcapgo.NewNgReader(r.input, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
		if err != nil {
			return 0, err
		}
		r.source = reader
		return reader.LinkType(), nil
	}
	reader, err := pcapgo.NewReader(r.input)
	if err != nil {
		return 0, err
	}
	reader.SetSnaplen(snapLength) // some writers state less than they keep
	r.source = reader
	return reader.LinkType(), nil
}

// Next returns a frame and its time, or io.EOF.
func (r *Reader) Next() ([]byte, time.Time, error) {
	r.count++
	frame, info, err := r.source.ReadPacketData()
	if errors.Is(err, io.EOF) { // gopacket says so of some files that are cut short, too
		if _, end := r.input.Peek(1); !errors.Is(end, io.EOF) || info.CaptureLength != 0 {
			err = io.ErrUnexpectedEOF
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s: frame %d: %w", r.file.Name(), r.count, err)
	}
	return frame, info.Timestamp, err
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// ReadAll returns all frames of a file.
func ReadAll(path string) (frames [][]byte, err error) {
	reader, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	for {
		frame, _, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return frames, nil
		} else if err != nil {
			return nil, err
		}
		frames = append(frames, frame)
	}
}

// Writer writes classic pcap.
type Writer struct {
	file   *os.File
	buffer *bufio.Writer
	pcap   *pcapgo.Writer
}

// Create starts a file, or empties it.
func Create(path string) (*Writer, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	buffer := bufio.NewWriter(file)
	w := &Writer{file, buffer, pcapgo.NewWriter(buffer)}
	return w, w.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
}

// Write adds a frame.
func (w *Writer) Write(frame []byte, at time.Time) error {
	if at.IsZero() {
		at = time.Unix(0, 0)
	}
	return w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame)
}

// Close writes what is buffered.
func (w *Writer) Close() error { return errors.Join(w.buffer.Flush(), w.file.Close()) }
