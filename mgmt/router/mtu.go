package router

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"segue/internal/formats/wire"
	"segue/internal/machine/wholefile"
	"segue/internal/shm/live"
	"segue/routing"
)

const (
	// Each lcore's Packet Too Bigs are taken so often, and so many at a time: more than it passes on.
	tooBigInterval = 10 * time.Millisecond
	tooBigBatch    = 32

	mtuFileName    = "mtus.json"
	mtuFileVersion = 1
)

// mtuFile keeps the learned MTUs for the next controller. Learning them again would cost each tunnel a packet.
type mtuFile struct {
	Version int                 `json:"version"`
	MTUs    []routing.TunnelMTU `json:"mtus"`
}

func (r *Router) mtuPath() string { return filepath.Join(r.options.Forwarder.StateDir, mtuFileName) }

// followMTUs learns, ages and stores the tunnels' MTUs, until ctx ends.
func (r *Router) followMTUs(ctx context.Context, s *session) {
	var keeper sync.WaitGroup // apart, so that a slow disk delays no learning
	defer keeper.Wait()
	keeper.Go(func() { r.keepMTUs(ctx) })
	for ticks := time.Tick(tooBigInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			r.learnMTUs(takeTooBigs(s.client.Live()))
		}
	}
}

func takeTooBigs(state *live.Region) (messages [][]byte) {
	for i := range int(state.LcoreCount) {
		ring := &state.Lcore(i).TooBigs
		for range tooBigBatch {
			record, data := ring.Peek()
			if record == nil {
				break
			}
			messages = append(messages, slices.Clone(data))
			ring.Release()
		}
	}
	return messages
}

func (r *Router) learnMTUs(messages [][]byte) {
	if len(messages) == 0 {
		return
	}
	var learned []routing.TunnelMTU
	err := r.WithTables(func(t *routing.Tables) (err error) {
		learned, err = t.LearnMTUs(messages, time.Now())
		return err
	})
	if err != nil { // as often as messages come, and the next one tries again
		r.log.Debug("cannot enter a learned MTU in the tables", "error", err)
	}
	for _, entry := range learned {
		r.log.Debug("learned a tunnel's MTU", "segments", entry.Segments, "mtu", entry.MTU, "from", entry.From)
	}
	tooNarrow := func(entry routing.TunnelMTU) bool { return entry.MTU < wire.IPv6MinMTU+entry.Overhead }
	if i := slices.IndexFunc(learned, tooNarrow); i >= 0 {
		r.log.Warn("a tunnel is too narrow for IPv6 packets of 1,280 bytes, and drops them",
			"segments", learned[i].Segments, "mtu", learned[i].MTU, "from", learned[i].From)
	}
}

// keepMTUs ages the MTUs and stores what has changed, once a second and when ctx ends.
func (r *Router) keepMTUs(ctx context.Context) {
	var stored uint64 // the count of changes that the file has
	failing := false
	for ticks := time.Tick(time.Second); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-ticks:
		}
		changes, file := stored, mtuFile{Version: mtuFileVersion}
		err := r.WithTables(func(t *routing.Tables) error {
			err := t.AgeMTUs(time.Now())
			if changes = t.MTUCounts().Changes; changes != stored {
				file.MTUs = t.LearnedMTUs()
			}
			return err
		})
		if err == nil && changes != stored {
			err = file.write(r.mtuPath())
		}
		if err == nil {
			stored = changes
		} else if !failing {
			r.log.Warn("cannot age or store the learned MTUs", "error", err)
		}
		failing = err != nil
	}
}

// restoreMTUs gives new tables what was learned for an adopted forwarder. A new one starts with none.
func (r *Router) restoreMTUs(s *session) {
	var file mtuFile
	var err error
	if !s.adopted {
		err = os.Remove(r.mtuPath())
	} else if err = file.read(r.mtuPath()); err == nil {
		err = s.tables.RestoreMTUs(file.MTUs, time.Now())
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.log.Warn("the tunnels' MTUs will be learned again", "file", r.mtuPath(), "reason", err)
	}
}

func (f *mtuFile) write(path string) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return wholefile.Write(path, data, 0o600)
}

func (f *mtuFile) read(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, f); err != nil {
		return err
	}
	if f.Version != mtuFileVersion {
		return fmt.Errorf("it has format version %d, and this program reads %d", f.Version, mtuFileVersion)
	}
	return nil
}
