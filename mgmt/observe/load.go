package observe

import (
	"time"

	"segue/internal/shm/live"
)

// LcoreState is what one lcore has done since the forwarder started.
type LcoreState struct {
	Lcore       int     `json:"lcore"`
	CPU         int     `json:"cpu"`
	Load        float64 `json:"load" doc:"The part of the last second that it spent on packets, from 0 to 1."`
	BusySeconds float64 `json:"busy_seconds"`
	Polls       uint64  `json:"polls"`
	Received    uint64  `json:"received"`
	Sent        uint64  `json:"sent"`
	Dropped     uint64  `json:"dropped"`
}

// loadMeter turns the lcores' busy times into loads, once a second.
type loadMeter struct {
	sampled time.Time
	busy    []uint64
	loads   []float64
}

func (m *loadMeter) sample(state *live.Region, now time.Time) {
	first, elapsed := m.busy == nil, now.Sub(m.sampled)
	if first {
		m.busy, m.loads = make([]uint64, state.LcoreCount), make([]float64, state.LcoreCount)
	} else if elapsed < time.Second {
		return
	}
	m.sampled = now
	for i := range m.busy {
		busy := state.Lcore(i).BusyNanos.Load()
		if !first {
			m.loads[i] = min(1, float64(busy-m.busy[i])/float64(elapsed))
		}
		m.busy[i] = busy
	}
}

// Lcores describes each lcore.
func (o *Observer) Lcores() (lcores []LcoreState, err error) {
	err = o.withLive(func(state *live.Region) error {
		o.loads.sample(state, time.Now())
		for i, cpu := range o.forwarder.Info().Cores {
			l := state.Lcore(i)
			lcores = append(lcores, LcoreState{
				Lcore: i, CPU: cpu, Load: o.loads.loads[i], BusySeconds: time.Duration(l.BusyNanos.Load()).Seconds(),
				Polls: l.Polls.Load(), Received: l.Received(), Sent: l.Sent(), Dropped: l.Dropped(),
			})
		}
		return nil
	})
	return lcores, err
}
