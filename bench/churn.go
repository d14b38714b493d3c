package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"segue/internal/model"
	"segue/routing"
)

const (
	changesPerSecond = 100_000
	// churnBatch routes are withdrawn in one update, and as many are announced.
	churnBatch = 50
)

// churner plays a routing protocol that withdraws random routes of a full table,
// and announces each again in its next update.
type churner struct {
	tables    *routing.Tables
	routes    []model.Route
	withdrawn []model.Route
	random    *rand.Rand
}

// measureChurn compares the engine's cost with and without a writer on the other CPU.
func (r *run) measureChurn(ctx context.Context, w workload) error {
	c, configure := &churner{random: rand.New(rand.NewPCG(1, 2))}, w.extend
	w.extend = func(config *model.Config) { // static routes would hide the protocol's
		own := len(config.Routes)
		configure(config)
		c.routes = slices.Clone(config.Routes[own:])
		// A default route takes the packets of a withdrawn one.
		fallback := c.routes[0]
		fallback.Prefix = netip.PrefixFrom(fallback.Prefix.Addr(), 0).Masked()
		config.Routes = append(config.Routes[:own], fallback)
	}
	announce := func(tables *rig) error {
		c.tables = tables.tables
		return c.update(c.routes, nil)
	}
	return withLcores(w, 1, announce, func(lcores []*lcore) error {
		// In production the collector runs in another process than the lcores.
		defer debug.SetGCPercent(debug.SetGCPercent(400))
		quiet := lcores[0].contestant(r.CPU, r.scalingPace().trialTime())
		var paces []float64
		disturbed := func() (float64, error) {
			var stop atomic.Bool
			var pace float64
			var errWrite error
			written := make(chan error)
			go func() { written <- onCPU(r.OtherCPU, func() { pace, errWrite = c.write(&stop) }) }()
			cost, err := quiet()
			stop.Store(true)
			errThread := <-written
			paces = append(paces, pace)
			return cost, errors.Join(err, errThread, errWrite)
		}
		row := Ratio{Name: w.name + ", 100,000 changes a second against none", Unit: "clocks", Goal: "under 1.1"}
		if err := r.compare(ctx, row, quiet, disturbed); err != nil {
			return err
		}
		if pace := summarize(paces).Median; pace < 0.95*changesPerSecond {
			r.note("%s: the writer made only %.0f changes a second, so that ratio is too low.", w.name, pace)
		}
		return nil
	})
}

var churnSource = routing.DefineSource(routing.SourceTraits{Name: "ebgp", Distance: 20, Recursive: true})

func (c *churner) update(announced []model.Route, withdrawn []model.RouteKey) error {
	changes := routing.RouteChanges{Source: churnSource, Put: make([]routing.Route, len(announced)), Delete: withdrawn}
	for i, route := range announced {
		changes.Put[i].Route = route
	}
	return c.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}})
}

// write keeps its pace until it is stopped, and returns the changes a second that it made.
func (c *churner) write(stop *atomic.Bool) (pace float64, err error) {
	began, changes := time.Now(), 0.0
	for !stop.Load() && err == nil {
		if changes > time.Since(began).Seconds()*changesPerSecond {
			continue // a sleep would be too coarse
		}
		announced, keys := c.withdrawn, make([]model.RouteKey, churnBatch)
		c.withdrawn = make([]model.Route, churnBatch)
		for i := range keys {
			c.withdrawn[i] = c.routes[c.random.IntN(len(c.routes))]
			keys[i] = c.withdrawn[i].Key()
		}
		err = c.update(announced, keys)
		c.tables.Reclaim()
		changes += float64(len(announced) + len(keys))
	}
	return changes / time.Since(began).Seconds(), err
}
