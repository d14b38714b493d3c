package spread

import (
	"slices"

	"segue/internal/lcore/mbuf"
	"segue/internal/model"
)

// A lane is a ring from one lcore to another. All ports share it: where the port changes,
// its number stands between the frames. No buffer has so low an address.
func isPortNumber(entry mbuf.Ref) bool { return entry < model.MaxPorts }

// laneOut is the end of the lcore that hands frames over.
type laneOut struct {
	ring  *mbuf.Ring
	depth int // the most entries that the ring may hold
	port  int // of the last frame
}

// put returns how many frames there was room for.
func (l *laneOut) put(port int, frames []mbuf.Ref) int {
	room := l.depth - l.ring.Len()
	if port != l.port && room > 0 {
		l.ring.Put([]mbuf.Ref{mbuf.Ref(port)})
		l.port = port
		room--
	}
	return l.ring.Put(frames[:min(len(frames), room)])
}

// laneIn is the end of the lcore that forwards them.
type laneIn struct {
	ring *mbuf.Ring
	port int // of the next frame
}

// drain takes all that waits now, so that it keeps up however many ports feed the lane.
// Frames are released only once they are forwarded.
func (l *laneIn) drain(engine Engine) (worked bool) {
	for left := l.ring.Len(); left > 0; {
		frames := l.ring.Waiting(min(left, MaxBurst))
		if end := slices.IndexFunc(frames, isPortNumber); end == 0 {
			l.port, frames = int(frames[0]), frames[:1]
		} else {
			if end > 0 {
				frames = frames[:end]
			}
			mbuf.Claim(frames)
			engine.Process(l.port, frames)
		}
		l.ring.Release(len(frames))
		left, worked = left-len(frames), true
	}
	return worked
}
