package ospfd

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"

	"segue/internal/wholefile"
	"segue/routing/ospf"
)

const (
	stateFileName = "ospf.json"
	stateVersion  = 1
)

// savedState is what the next controller needs of this one.
type savedState struct {
	Version  int        `json:"version"`
	Protocol ospf.State `json:"protocol"`
	SIDs     []savedSID `json:"sids,omitempty"`
}

type savedSID struct {
	ospf.SIDKey
	SID netip.Prefix `json:"sid"`
}

// stateFile is used under the instance's lock. The parts of state are replaced, never changed in place.
type stateFile struct {
	path    string
	log     *slog.Logger
	state   savedState
	edition uint64
	writers sync.WaitGroup

	disk    sync.Mutex
	written uint64 // the edition on the disk
}

func openStateFile(dir string, log *slog.Logger) (*stateFile, error) {
	f := &stateFile{path: filepath.Join(dir, stateFileName), log: log}
	text, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		f.state.Version = stateVersion
		return f, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &f.state)
	}
	if version := f.state.Version; version != stateVersion && (err == nil || version != 0) {
		err = fmt.Errorf("its format version is %d, and this program reads %d", version, stateVersion)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w; restore it, or move it away to have SIDs allocated afresh", f.path, err)
	}
	return f, nil
}

func (f *stateFile) write() {
	f.edition++
	f.store(f.state, f.edition)
}

func (f *stateFile) writeSoon() {
	f.edition++
	state, edition := f.state, f.edition
	f.writers.Go(func() { f.store(state, edition) })
}

func (f *stateFile) store(state savedState, edition uint64) {
	f.disk.Lock()
	defer f.disk.Unlock()
	if edition < f.written {
		return
	}
	f.written = edition
	text, err := json.MarshalIndent(state, "", " ")
	if err == nil {
		err = wholefile.Write(f.path, text, 0o600)
	}
	if err != nil {
		f.log.Error("cannot save OSPF's state; after a restart its SIDs may differ", "error", err)
	}
}
