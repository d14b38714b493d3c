package routing

import (
	"bytes"
	"runtime"

	"segue/internal/shm/live"
)

// SetLLDP gives ports the frames of LLDP that they are to send, by name. With nil a port runs it no more.
func (t *Tables) SetLLDP(frames map[string][]byte) error {
	return t.transact(func(tx *transaction) error {
		for name, frame := range frames {
			if i := tx.interfaces[name]; i != nil && !bytes.Equal(frame, i.lldp.In(tx.base)) {
				if err := tx.setLLDP(i, frame); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (tx *transaction) setLLDP(i *iface, frame []byte) error {
	retireList(tx, i.lldp)
	list, err := newList(tx, frame)
	assign(tx, &i.lldp, list)
	tx.dirty.interfaces.add(i)
	return err
}

// HeardLLDP returns the frames of a port's neighbors that still hold now, by CLOCK_MONOTONIC.
func (t *Tables) HeardLLDP(name string, now int64) []live.LLDPFrame {
	const attempts = 100
	i := t.interfaces[name]
	if i == nil || !i.link.isPort() || i.link.down {
		return nil
	}
	for range attempts {
		if frames, whole := t.state.LLDP[i.link.port].Frames(i.slot, now); whole {
			return frames
		}
		runtime.Gosched()
	}
	return nil
}
