package observe

import (
	"slices"
	"time"

	"segue/internal/shm/live"
)

// No record says that a packet is finished: an error or more copies may follow any step. So it
// is finished once its lcore has gone on to another, or after a step that can be the last and a pause.
const (
	settleTime  = 20 * time.Millisecond
	abandonTime = time.Second     // for one whose last steps were lost
	holdTime    = 5 * time.Second // longer than an lcore holds a packet
)

type packetID struct {
	lcore int
	id    uint32
}

// journey is a run of steps of one packet.
type journey struct {
	packetID
	number int
	steps  []report
	seen   time.Time
}

// joiner puts the steps of packets together.
type joiner struct {
	limit, begun int
	open         []journey // at most one for each lcore
	held         map[packetID]journey
}

func newJoiner(limit int) *joiner { return &joiner{limit: limit, held: map[packetID]journey{}} }

func (j *joiner) full() bool { return j.limit > 0 && j.begun == j.limit }

func (j *joiner) done() bool { return j.full() && len(j.open) == 0 && len(j.held) == 0 }

// add returns the journeys that the reports show to be whole.
func (j *joiner) add(reports []report, now time.Time) (whole []journey) {
	for _, step := range reports {
		id := packetID{step.lcore, step.Packet}
		i := slices.IndexFunc(j.open, func(open journey) bool { return open.lcore == id.lcore })
		if i >= 0 && j.open[i].packetID == id && j.open[i].last() != live.StepHeld {
			j.open[i].steps, j.open[i].seen = append(j.open[i].steps, step), now
			continue
		}
		if i >= 0 {
			whole = append(whole, j.close(i))
		}
		if before, wasHeld := j.held[id]; wasHeld {
			delete(j.held, id)
			j.open = append(j.open, journey{id, before.number, []report{step}, now})
		} else if step.Kind == live.StepReceived && !j.full() {
			j.begun++
			j.open = append(j.open, journey{id, j.begun, []report{step}, now})
		}
	}
	return append(whole, j.settled(now)...)
}

// settled returns the journeys to which no step has come for long enough.
func (j *joiner) settled(now time.Time) (whole []journey) {
	for i := len(j.open) - 1; i >= 0; i-- {
		pause := abandonTime
		switch j.open[i].last() {
		case live.StepSent, live.StepToHost, live.StepDropped, live.StepHeld:
			pause = settleTime
		}
		if now.Sub(j.open[i].seen) >= pause {
			whole = append(whole, j.close(i))
		}
	}
	for id, held := range j.held {
		if now.Sub(held.seen) > holdTime {
			delete(j.held, id)
		}
	}
	return whole
}

func (j *joiner) close(i int) journey {
	closed := j.open[i]
	j.open = slices.Delete(j.open, i, i+1)
	if closed.last() == live.StepHeld {
		j.held[closed.packetID] = closed
	}
	return closed
}

func (j journey) last() live.Kind { return j.steps[len(j.steps)-1].Kind }
