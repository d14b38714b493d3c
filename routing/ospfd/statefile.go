package ospfd

import (
	"log/slog"
	"net/netip"
	"path/filepath"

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
	return statefile.Open[savedState](filepath.Join(dir, stateFileName), stateVersion, log)
}
