package routing

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"segue/hugepages"
	"segue/internal/shm/fib"
)

// TunnelMTUState is a learned MTU, with those who use its list.
type TunnelMTUState struct {
	TunnelMTU
	Policies []string `json:"policies" doc:"The policies and tunnels that have this SID list."`
}

// TunnelMTUs returns a page of the learned MTUs, by SID list, on the same terms as SIDs.
func (t *Tables) TunnelMTUs(after string, limit int) (items []TunnelMTUState, next string, err error) {
	m := &t.mtus
	if m.order == nil {
		m.order = slices.SortedFunc(maps.Keys(m.byList), mtuKey.compare)
	}
	keys := m.order
	if after != "" {
		last, err := parseMTUCursor(after)
		if err != nil {
			return nil, "", err
		}
		start, found := slices.BinarySearchFunc(keys, last, mtuKey.compare)
		if found {
			start++
		}
		keys = keys[start:]
	}
	if limit > 0 && len(keys) > limit {
		keys = keys[:limit]
		next = fmt.Sprintf("%x-%d", keys[limit-1].segments, keys[limit-1].overhead)
	}
	items = []TunnelMTUState{}
	for _, key := range keys {
		state := TunnelMTUState{m.byList[key], []string{}}
		for _, p := range t.policiesWith(state.Segments) {
			state.Policies = append(state.Policies, p.config.Name)
		}
		slices.Sort(state.Policies)
		items = append(items, state)
	}
	return items, next, nil
}

func parseMTUCursor(text string) (mtuKey, error) {
	list, length, _ := strings.Cut(text, "-")
	segments, badList := hex.DecodeString(list)
	overhead, badLength := strconv.ParseUint(length, 10, 16)
	if badList != nil || badLength != nil {
		return mtuKey{}, errBadCursor
	}
	return mtuKey{string(segments), uint16(overhead)}, nil
}

// learnedMTU returns the least learned MTU that holds a path down, or 0.
func (t *Tables) learnedMTU(p *policy, i int) (mtu uint16) {
	for _, h := range p.headers {
		if path := hugepages.At[fib.Path](t.base, h.paths[i].ref); path.Learned && (mtu == 0 || path.MTU < mtu) {
			mtu = path.MTU
		}
	}
	return mtu
}
