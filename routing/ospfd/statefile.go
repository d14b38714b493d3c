package ospfd

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"time"

	"segue/internal/routing/statefile"
	"segue/routing/ospf"
)

const (
	stateFileName = "ospf.json"
	stateVersion  = 1
)

// savedState is what the next controller needs of this one.
type savedState struct {
	statefile.Header
	Protocol ospf.State `json:"protocol"`
	SIDs     []savedSID `json:"sids,omitempty"`
}

// savedSID is a SID that the file holds for the allocator to adopt.
type savedSID struct {
	ospf.SIDKey
	SID netip.Prefix `json:"sid"`
}

func openStateFile(dir string, log *slog.Logger) (*statefile.File[savedState], error) {
	file, err := statefile.Open[savedState](filepath.Join(dir, stateFileName), stateVersion, log)
	if err == nil && file.State.Protocol.BootCount == 0 {
		// This router may replace one whose sequence numbers its neighbors remember (RFC 7166 §4.1).
		// That began at an earlier second, and has added only one for each start.
		file.State.Protocol.BootCount = uint32(time.Now().Unix())
	}
	return file, err
}
