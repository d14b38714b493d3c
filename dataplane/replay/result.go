package replay

import (
	"net/netip"

	"segue/internal/shm/drop"
	"segue/routing"
)

// Result is what became of all frames so far.
type Result struct {
	Received uint64              `json:"received"`
	Sent     uint64              `json:"sent"`
	ToHost   uint64              `json:"to_host"`
	Dropped  map[string]uint64   `json:"dropped"` // by reason
	SIDs     []SIDCount          `json:"sids"`
	Rules    []routing.RuleState `json:"rules,omitempty"` // of the ACLs
}

// SIDCount is what one SID processed.
type SIDCount struct {
	SID netip.Prefix `json:"sid"`
	routing.Counter
}

// Result reads the router's counters.
func (r *Router) Result() Result {
	total := r.Live.Total()
	result := Result{
		Received: total.Received(), Sent: total.Sent(), ToHost: total.ToHost.Load(),
		Dropped: map[string]uint64{}, SIDs: []SIDCount{},
	}
	for reason := range drop.Count {
		if count := total.Drops[reason].Packets.Load(); count != 0 {
			result.Dropped[reason.String()] = count
		}
	}
	sids, _, _ := r.Tables.SIDs("", 0) // only a bad cursor fails
	for _, sid := range sids {
		result.SIDs = append(result.SIDs, SIDCount{sid.SID, sid.Counter})
	}
	result.Rules, _, _ = r.Tables.Rules("", "", 0)
	return result
}
