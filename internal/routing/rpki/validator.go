// Package rpki validates the origins of routes (RFC 6811) with what RTR caches say (RFC 8210). It may import the model.
//
// A Validator is for one goroutine at a time. Each cache has a goroutine of its own, which keeps that cache's records,
// and passes on each complete change through a channel. cache.mu guards only the state that is shown.
package rpki

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"

	"segue/internal/model"
)

// Options say what a Validator works with.
type Options struct {
	// Dial connects in a VRF, or for "" in the machine's own network.
	Dial func(ctx context.Context, vrf string, address netip.AddrPort) (net.Conn, error)
	Log  *slog.Logger
	// Wake asks for a call of Take. It must not block.
	Wake func()
}

// Validator holds the records of all caches.
type Validator struct {
	table
	options Options
	caches  map[model.RPKICache]*cache
	changes chan []change
	pending []change
	closed  chan struct{}
	running sync.WaitGroup
}

// New returns a Validator without caches, for which every route is NotFound.
func New(options Options) *Validator {
	return &Validator{
		options: options, caches: map[model.RPKICache]*cache{},
		changes: make(chan []change, 1), closed: make(chan struct{}),
	}
}

// Configure starts and stops caches. The records of one that is removed go with it.
func (v *Validator) Configure(configs []model.RPKICache) {
	for config, c := range v.caches {
		if !slices.Contains(configs, config) {
			c.stop()
			delete(v.caches, config)
		}
	}
	for _, config := range configs {
		if v.caches[config] == nil {
			ctx, stop := context.WithCancel(context.Background())
			c := newCache(config, v.options, v.deliver, stop)
			v.caches[config] = c
			v.running.Go(func() { c.run(ctx) })
		}
	}
}

// deliver makes a cache wait while earlier changes have not been taken.
func (v *Validator) deliver(changes []change) {
	select {
	case v.changes <- changes:
		v.options.Wake()
	case <-v.closed:
	}
}

// Take applies about so many changes of records, and returns their prefixes. The routes within those must be
// validated again.
func (v *Validator) Take(budget int) (changed []netip.Prefix) {
	if len(v.pending) == 0 && len(v.changes) > 0 {
		v.pending = <-v.changes
	}
	for ; len(v.pending) > 0; v.pending = v.pending[1:] {
		next := v.pending[0]
		if prefix := next.prefix(); len(changed) == 0 || changed[len(changed)-1] != prefix {
			if len(changed) >= budget { // the records of one prefix go together
				break
			}
			changed = append(changed, prefix)
		}
		v.apply(next)
	}
	if len(v.pending) == 0 {
		v.pending = nil
	}
	if len(v.pending)+len(v.changes) > 0 {
		v.options.Wake()
	}
	return changed
}

// State returns that of each cache, in the order of their addresses.
func (v *Validator) State() []CacheState {
	states := []CacheState{}
	for c := range maps.Values(v.caches) {
		c.update(func(state *CacheState) { states = append(states, *state) })
	}
	slices.SortFunc(states, func(a, b CacheState) int {
		return netip.AddrPortFrom(a.Address, a.Port).Compare(netip.AddrPortFrom(b.Address, b.Port))
	})
	return states
}

// Close ends all connections.
func (v *Validator) Close() {
	close(v.closed)
	v.Configure(nil)
	v.running.Wait()
}
