package dataplane

import (
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

// Refuse drops frames that a port received and no lcore can take. They are counted and captured as any others are.
func (e *Engine) Refuse(port int, frames []mbuf.Ref, reason drop.Reason) {
	if e.root != nil && e.state.Capture.On.Load() {
		e.capture(live.KindCaptureIn, port, frames)
	}
	for _, frame := range frames {
		length := int(frame.Header().PacketLength)
		e.lcore.Ports[port].Received.Add(length)
		e.lcore.Drops[reason].Add(length)
	}
	e.driver.Free(frames)
}
