package replay

import (
	"slices"

	"segue/internal/lcore/mbuf"
)

// ports is the engine's driver: it keeps a copy of what is sent.
type ports struct {
	*mbuf.Pool
	names []string
	sent  []Frame
}

func (p *ports) Send(port int, frames []mbuf.Ref) int {
	for _, frame := range frames {
		p.sent = append(p.sent, Frame{p.names[port], slices.Clone(frame.Frame())})
	}
	p.Free(frames)
	return len(frames)
}

// receive puts frames into buffers. One that is too long becomes the first of several segments, as on a NIC.
func (p *ports) receive(frames [][]byte) []mbuf.Ref {
	buffers := make([]mbuf.Ref, len(frames))
	for i, frame := range frames {
		buffers[i] = p.Alloc(0)
		if !buffers[i].Fill(frame) {
			buffers[i].Fill(frame[:mbuf.MaxFrame])
			buffers[i].Header().Segments, buffers[i].Header().PacketLength = 2, uint32(len(frame))
		}
	}
	return buffers
}
