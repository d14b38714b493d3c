package ledger

import (
	"encoding/binary"
	"errors"
	"strings"
)

// A log is a header and then frames. A frame is its length in four bytes and then steps,
// each an operation's byte and a text behind its length. Replaying them gives a map.
const (
	header      = "segue ledger 1\n"
	lengthBytes = 4
	keptBytes   = 1 << 20 // of a frame's memory

	opValue  = 'v' // the value of the keys that follow in this frame
	opPut    = 'p'
	opDelete = 'd'
)

var errFormat = errors.New("it is damaged, or of another version")

// frame collects steps that count together or not at all.
type frame struct {
	bytes []byte
	value string
}

func (f *frame) step(op byte, text string) {
	if len(f.bytes) == 0 {
		f.bytes = append(f.bytes, make([]byte, lengthBytes)...)
	}
	f.bytes = binary.AppendUvarint(append(f.bytes, op), uint64(len(text)))
	f.bytes = append(f.bytes, text...)
}

func (f *frame) put(key, value string) {
	if value != f.value {
		f.value = value
		f.step(opValue, value)
	}
	f.step(opPut, key)
}

// take returns the finished frame, or nothing if it has no steps, and begins the next in the same memory.
func (f *frame) take() []byte {
	taken := f.bytes
	if len(taken) > 0 {
		binary.LittleEndian.PutUint32(taken, uint32(len(taken)-lengthBytes))
	}
	if *f = (frame{}); cap(taken) <= keptBytes {
		f.bytes = taken[:0]
	}
	return taken
}

// replay passes over a last frame that its writer did not live to finish.
func replay(log string) (map[string]string, error) {
	return replaySome(log, func(string) bool { return true })
}

func replaySome(log string, wanted func(key string) bool) (map[string]string, error) {
	log, known := strings.CutPrefix(log, header)
	if !known {
		return nil, errFormat
	}
	entries := map[string]string{}
	for len(log) >= lengthBytes {
		end := lengthBytes + int(binary.LittleEndian.Uint32([]byte(log[:lengthBytes])))
		if end > len(log) {
			break
		}
		if err := replayFrame(log[lengthBytes:end], entries, wanted); err != nil {
			return nil, err
		}
		log = log[end:]
	}
	return entries, nil
}

func replayFrame(steps string, entries map[string]string, wanted func(key string) bool) error {
	for value := ""; steps != ""; {
		op, rest := steps[0], steps[1:]
		length, size := binary.Uvarint([]byte(rest[:min(len(rest), binary.MaxVarintLen64)]))
		if size <= 0 || length > uint64(len(rest)-size) {
			return errFormat
		}
		text := rest[size : size+int(length)]
		steps = rest[size+len(text):]
		switch op {
		case opValue:
			value = text
		case opPut:
			if wanted(text) {
				entries[text] = value
			}
		case opDelete:
			if wanted(text) {
				delete(entries, text)
			}
		default:
			return errFormat
		}
	}
	return nil
}

// shortest returns a log without history, which states each value once.
func shortest(entries map[string]string) []byte {
	byValue := map[string][]string{}
	for key, value := range entries {
		byValue[value] = append(byValue[value], key)
	}
	var f frame
	for value, keys := range byValue {
		for _, key := range keys {
			f.put(key, value)
		}
	}
	return append([]byte(header), f.take()...)
}
