package generator

import (
	"errors"
	"time"

	"segue/internal/formats/capture"
	"segue/internal/lcore/mbuf"
)

const maxRecorded = 1 << 20

// recording keeps received frames in memory that is set aside beforehand, as the polling thread may not allocate.
type recording struct {
	memory []byte
	frames [][]byte
}

// newRecording has room for count frames, however much a router adds to each.
func newRecording(templates []template, count int) *recording {
	size := 0
	for n := range count {
		size += len(templates[n%len(templates)].data) + mbuf.Growth
	}
	return &recording{memory: make([]byte, 0, size), frames: make([][]byte, 0, count)}
}

func (r *recording) add(frames []mbuf.Ref) {
	for _, frame := range frames {
		if data := frame.Frame(); len(r.frames) < cap(r.frames) && len(data) <= cap(r.memory)-len(r.memory) {
			r.memory = append(r.memory, data...)
			r.frames = append(r.frames, r.memory[len(r.memory)-len(data):])
		}
	}
}

func (r *recording) save(path string) error {
	writer, err := capture.Create(path)
	if err != nil {
		return err
	}
	for i := 0; i < len(r.frames) && err == nil; i++ {
		err = writer.Write(r.frames[i], time.UnixMicro(int64(i)))
	}
	return errors.Join(err, writer.Close())
}
