package dataplane

import (
	"encoding/binary"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

const pairSize = 2 * wire.TagSize

// interfaceOfPair returns the interface that a frame's two tags name, or 0. The outer may be of 802.1Q or 802.1ad.
func (e *Engine) interfaceOfPair(frame []byte, port *fib.Interface) fib.Ref[fib.Interface] {
	if len(frame) < wire.EthernetSize+pairSize {
		return 0
	}
	tags := binary.BigEndian.Uint64(frame[wire.EthernetSize-2:])
	outer, inner := uint16(tags>>48), uint16(tags>>16)
	if inner != wire.EtherTypeVLAN || outer != wire.EtherTypeVLAN && outer != wire.EtherTypeQinQ {
		return 0
	}
	return e.root.Interface(port.Pairs.Find(e.base, fib.PairOf(uint16(tags>>32)&0xfff, uint16(tags)&0xfff)))
}

// findPairs notes the interfaces of the frames whose two tags name one, and returns those frames.
// It takes the ones that are not plain out of the batch.
func (e *Engine) findPairs() (paired batch.Set) {
	b, at := &e.batch, &e.progress
	for frames := at.assigned; frames != 0; frames = frames.Rest() {
		i := frames.First()
		frame := b.Bytes(&b.Steps[0], i)
		switch in := e.interfaceOfPair(frame, at.port); {
		case in == 0:
		case in.In(e.base).Down || len(frame) < batch.MinFrame+wire.TagSize:
			at.assigned &^= batch.Only(i)
		default:
			b.In[i], paired = uint32(in), paired|batch.Only(i)
		}
	}
	return paired
}

// untagPairs does for those what kernel.Untag has done for the frames with one tag.
func (e *Engine) untagPairs(frames batch.Set) {
	b, first := &e.batch, &e.batch.Steps[0]
	for e.progress.tagged |= frames; frames != 0; frames = frames.Rest() {
		i := frames.First()
		in, frame := e.interfaceAt(i), b.Bytes(first, i)
		e.lcore.Slots[in.Slot%fib.Slots].Add(len(frame))
		*(*[12]byte)(frame[pairSize:]) = [12]byte(frame)
		b.Types[i] = binary.LittleEndian.Uint32(frame[pairSize+12:])
		b.Features[i], b.VRFs[i] = uint32(in.Features), uint32(in.VRF)
		b.AnyFeatures |= in.Features
		b.Data[i] += pairSize
		first.Length[i] -= pairSize
	}
}
