// Package fairlog keeps one customer's log lines from crowding out another's, as they would in a journal
// that limits the service as a whole. It may import internal/lcore/rate and internal/model.
package fairlog

import (
	"context"
	"hash/maphash"
	"log/slog"
	"sync"
	"time"

	"segue/internal/lcore/rate"
	"segue/internal/model"
)

// limit stays under journald's default of 10,000 lines in 30 s.
var limit = rate.Limit{PerSecond: 100, Burst: 1000}

// Handler divides a rate among the lines that name a vrf, an interface or a peer: by VRF, and then by the other
// two. All other lines pass, and so do debug lines. A party's next line says how many were suppressed.
type Handler struct {
	slog.Handler
	*shares
}

type shares struct {
	seed  maphash.Seed
	start time.Time

	mu         sync.Mutex
	fair       rate.Fair
	suppressed [rate.Members]uint32
}

// New returns a handler that passes lines on to another.
func New(next slog.Handler) Handler {
	return Handler{next, &shares{seed: maphash.MakeSeed(), start: time.Now()}}
}

// Handle implements slog.Handler.
func (h Handler) Handle(ctx context.Context, line slog.Record) error {
	party, named := h.partyOf(line)
	if !named || line.Level < slog.LevelInfo {
		return h.Handler.Handle(ctx, line)
	}
	suppressed, allowed := h.allow(party, line.Time)
	if !allowed {
		return nil
	}
	if suppressed > 0 {
		line = line.Clone()
		line.Add("suppressed", suppressed)
	}
	return h.Handler.Handle(ctx, line)
}

// WithAttrs implements slog.Handler.
func (h Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return Handler{h.Handler.WithAttrs(attrs), h.shares}
}

// WithGroup implements slog.Handler.
func (h Handler) WithGroup(name string) slog.Handler {
	return Handler{h.Handler.WithGroup(name), h.shares}
}

// partyOf numbers names by their hashes, so that it keeps none. Two that collide have one share.
func (s *shares) partyOf(line slog.Record) (party rate.Party, named bool) {
	vrf, member := model.DefaultVRF, ""
	for attr := range line.Attrs {
		switch attr.Key {
		case "vrf":
			vrf, named = attr.Value.String(), true
		case "interface", "peer":
			member, named = attr.Value.String(), true
		}
	}
	party.Member = uint16(maphash.Comparable(s.seed, [2]string{vrf, member}) % rate.Members)
	if vrf != model.DefaultVRF {
		party.Group = uint16(1 + maphash.String(s.seed, vrf)%(rate.Groups-1))
	}
	return party, named
}

func (s *shares) allow(party rate.Party, now time.Time) (suppressed uint32, allowed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	count := &s.suppressed[party.Member]
	if !s.fair.Allow(int64(now.Sub(s.start)), party, limit) {
		*count++
		return 0, false
	}
	suppressed, *count = *count, 0
	return suppressed, true
}
