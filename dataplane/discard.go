package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/internal/shm/drop"
)

// discard lets a pass drop packets of the batch without the Go code. Their buffers are freed with the batch.
func (e *Engine) discard(step *batch.Step, packets batch.Set, reason drop.Reason) {
	for e.progress.dropped |= packets; packets != 0; packets = packets.Rest() {
		e.lcore.Drops[reason].Add(int(step.Length[packets.First()]))
		e.lcore.CountDrop(e.interfaceAt(packets.First()).Slot, reason)
	}
}
