package live

import (
	"sync/atomic"

	"segue/internal/formats/bfd"
	"segue/internal/model"
)

// Probes is the state of the sessions of BFD, S-BFD and STAMP, by their places.
type Probes struct {
	// Due is when lcore 0 is to look at each, by CLOCK_MONOTONIC.
	Due    [model.MaxProbes]atomic.Int64
	States [model.MaxProbes]ProbeState
}

// DelaySamples are kept of a link.
const DelaySamples = 16

// ProbeState is one session's. An lcore that finds it taken does not wait: it drops its packet, or looks again later.
// The controller only reads it, so what it sees may be a moment out of step.
type ProbeState struct {
	Taken atomic.Bool
	Session
}

// Session has the variables of RFC 5880 §6.8.1. Intervals are in microseconds, and times by CLOCK_MONOTONIC.
type Session struct {
	Discriminator, RemoteDiscriminator uint32
	State, RemoteState                 bfd.State
	Diagnostic, RemoteDiagnostic       bfd.Diagnostic
	RemoteMultiplier                   uint8
	RemoteFlags                        bfd.Flags
	Refusal                            Refusal // of the last packet

	Failed             bool
	Polling, OwesFinal bool
	Urgent             bool // what it says has changed
	Overdue            bool // the detection time has passed, but the ports may still hold a packet
	SequenceKnown      bool

	// MinTx and MinRx are what it advertises. The active ones hold until a poll has ended.
	MinTx, MinRx, ActiveTx, ActiveRx uint32
	RemoteMinTx, RemoteMinRx         uint32
	Sequence, RemoteSequence         uint32
	Jitter                           uint32 // the next interval is so many 1,024ths shorter

	Began, SentAt, HeardAt, ChangedAt, OverdueAt int64

	Sent, Received, Refused, Failures uint64

	Delays [DelaySamples]uint32 // one way, by Received
}

// Refusal says why a packet for a session was dropped.
type Refusal uint8

// The refusals.
const (
	Accepted Refusal = iota
	WrongHopLimit
	WrongKey
	WrongSequence
)

func (r Refusal) String() string {
	return [...]string{"", "its packets do not have a hop limit of 255",
		"its packets have another key, or one side has none", "its sequence numbers are out of range"}[r&3]
}

// DetectionTime is that of RFC 5880 §6.8.4, in nanoseconds.
func (s *Session) DetectionTime() int64 {
	return int64(s.RemoteMultiplier) * int64(max(s.ActiveRx, s.RemoteMinTx)) * 1000
}

// TxInterval is that of RFC 5880 §6.8.7, before jitter, in nanoseconds.
func (s *Session) TxInterval() int64 { return int64(max(s.ActiveTx, s.RemoteMinRx)) * 1000 }
