package fib

import (
	"math"
	"sync/atomic"

	"segue/internal/model"
)

// TunnelLimits is a VRF's tunnel_mtu and, above it, its tcp_mss. It is 0 if the VRF has neither.
type TunnelLimits uint32

// TunnelLimitsOf returns those of a VRF.
func TunnelLimitsOf(vrf *model.VRF) TunnelLimits {
	return TunnelLimits(vrf.TunnelMTU) | TunnelLimits(vrf.TCPMSS)<<16
}

// MTU returns the longest outer packet.
func (l TunnelLimits) MTU() int {
	if uint16(l) == 0 {
		return math.MaxUint16
	}
	return int(uint16(l))
}

func (l TunnelLimits) MSS() model.MSS { return model.MSS(l >> 16) }

// TunnelLimitsWord is a TunnelLimits that changes under readers.
type TunnelLimitsWord struct{ word atomic.Uint32 }

func (w *TunnelLimitsWord) Load() TunnelLimits   { return TunnelLimits(w.word.Load()) }
func (w *TunnelLimitsWord) Store(l TunnelLimits) { w.word.Store(uint32(l)) }
