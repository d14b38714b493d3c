package generator

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// A stamp replaces a frame's last bytes, which no header change moves: a mark, and the low bits of the time.
const (
	stampSize = 8
	timeBits  = 40
	timeMask  = 1<<timeBits - 1
	stampMark = 0x5e6ce5
)

func stamp(frame []byte, now int64) {
	binary.BigEndian.PutUint64(frame[len(frame)-stampSize:], stampMark<<timeBits|uint64(now)&timeMask)
}

// ageOf returns how long ago a frame was stamped, if it was.
func ageOf(frame []byte, now int64) (nanoseconds uint64, stamped bool) {
	if len(frame) < stampSize {
		return 0, false
	}
	tail := binary.BigEndian.Uint64(frame[len(frame)-stampSize:])
	return (uint64(now) - tail) & timeMask, tail>>timeBits == stampMark
}

// Latency is the time from sending to receiving, in nanoseconds. Percentiles are at most 1/64 too high.
type Latency struct {
	Samples uint64 `json:"samples"`
	Min     uint64 `json:"min"`
	P50     uint64 `json:"p50"`
	P90     uint64 `json:"p90"`
	P99     uint64 `json:"p99"`
	P999    uint64 `json:"p999"`
	Max     uint64 `json:"max"`
}

// fineBits splits each power of two into 64 buckets.
const fineBits = 6

type histogram struct {
	samples, least, most uint64
	buckets              [(timeBits + 1) << fineBits]uint64
}

func (h *histogram) add(value uint64) {
	h.samples++
	if h.samples == 1 || value < h.least {
		h.least = value
	}
	h.most = max(h.most, value)
	shift := max(bits.Len64(value)-fineBits-1, 0)
	h.buckets[uint64(shift)<<fineBits+value>>shift]++
}

func (h *histogram) percentile(fraction float64) uint64 {
	rank := uint64(math.Ceil(fraction * float64(h.samples)))
	for bucket, count := range h.buckets {
		if count >= rank {
			shift := max(bucket>>fineBits-1, 0)
			return min(uint64(bucket-shift<<fineBits+1)<<shift-1, h.most)
		}
		rank -= count
	}
	return h.most
}

func (h *histogram) summary() Latency {
	return Latency{h.samples, h.least, h.percentile(0.5), h.percentile(0.9), h.percentile(0.99),
		h.percentile(0.999), h.most}
}
