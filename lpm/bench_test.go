package lpm

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"segue/hugepages"
)

const (
	edgeRoutes6 = `::/0 fc00::/32 fc00:0:1::/48 fc00:0:2::/48 fc00:0:3::/48 fc00:0:4::/48 fc00:0:1::/64
		fc00:0:1:e001::/64 fc00:0:1:e002::/64 fc00:0:1:e003::/64 fc00:0:1:e100::/64 fc00:0:1:e101::/64 fc00:0:1:e102::/64
		2001:db8:a:1::/64 2001:db8:a:1::1/128 2001:db8:a:1::100/128 2001:db8:a:1::101/128 2001:db8:a:1::104/128
		2001:db8:a:1::106/128 2001:db8:a:2::/64 2001:db8:a:3::/64 2001:db8:12::/64 2001:db8:12::1/128 2001:db8:13::/64
		2001:db8:13::1/128 2001:db8:b::/48 2001:db8:ffff::1/128 fe80::/10 ff00::/8`
	edgeRoutes4 = `0.0.0.0/0 10.1.0.0/24 10.1.0.1/32 10.1.0.255/32 10.2.0.0/24 10.3.0.0/16 10.3.4.0/22 127.0.0.0/8
		172.16.0.0/12 192.168.1.0/24 192.168.1.1/32 224.0.0.0/4`
)

// workload is tables, and shuffled destinations inside their prefixes.
type workload struct {
	*fixture
	tables []*Table // by destination, over and over
	keys   []Query
	done   int // the destinations looked up so far
}

const sweepSize = 4096

func newWorkload(b *testing.B, readers *hugepages.Readers, destinations int, tables ...[]netip.Prefix) *workload {
	ipv6, arena := tables[0][0].Addr().Is6(), newArena(b, 1<<30, readers)
	w, g := &workload{}, newGenerator(1, ipv6)
	var loaded []*Table
	for _, prefixes := range tables {
		w.fixture = newFixture(b, arena, ipv6).load(prefixes)
		loaded = append(loaded, w.table)
	}
	addrs, choices := make([]netip.Addr, destinations), make([]int, sweepSize)
	for i := range choices {
		choices[i] = g.IntN(len(tables))
		w.tables = append(w.tables, loaded[choices[i]])
	}
	for i := range addrs {
		prefixes := tables[choices[i%sweepSize]]
		addrs[i] = g.inside(prefixes[g.IntN(len(prefixes))])
	}
	w.keys = newKeyStore(b, destinations).queries(w.table, addrs)
	return w
}

// sweep looks up the next few thousand destinations, and returns the nanoseconds that each took, with filling in its query.
func (w *workload) sweep(burstSize int, beforeBurst func([]Query)) float64 {
	queries := make([]Query, burstSize)
	key, stride := w.keys[w.done%len(w.keys)].Key, w.keys[1].Key-w.keys[0].Key
	start := time.Now()
	for done := 0; done < sweepSize; done += burstSize {
		for i, table := range w.tables[done:][:len(queries)] {
			queries[i].Key, queries[i].Entry = key, table.Root()
			key += stride
		}
		if beforeBurst != nil {
			beforeBurst(queries)
		}
		w.burst(queries)
	}
	w.done += sweepSize
	return float64(time.Since(start)) / sweepSize
}

// run reports the fifth percentile of its sweeps, which other work on the machine disturbs little.
func (w *workload) run(b *testing.B, name string, burstSize int, beforeBurst func([]Query)) {
	eachKernel(func(kernel string) {
		b.Run(name+"/"+kernel, func(b *testing.B) {
			var costs []float64
			for b.Loop() {
				costs = append(costs, w.sweep(burstSize, beforeBurst))
			}
			slices.Sort(costs)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(costs[len(costs)/20], "ns/lookup")
		})
	})
}

func BenchmarkSmall(b *testing.B) {
	v4, v6 := newWorkload(b, nil, 1<<14, parsePrefixes(edgeRoutes4)), newWorkload(b, nil, 1<<14, parsePrefixes(edgeRoutes6))
	for _, size := range []int{1, 4, 32, 64} {
		v4.run(b, fmt.Sprint("IPv4/burst=", size), size, nil)
		v6.run(b, fmt.Sprint("IPv6/burst=", size), size, nil)
	}
	v6.run(b, "IPv6/rewritten", 32, func(queries []Query) {
		for _, q := range queries {
			key := hugepages.At[[2]uint64](hugepages.Base(q.Key), 0)
			key[0], key[1] = key[0]^uint64(q.Tag), key[1]^uint64(q.Tag)
		}
	})
}

func BenchmarkSIDs(b *testing.B) {
	for _, bits := range []int{80, 128} {
		for _, count := range []int{200, 10000, 100000} {
			newWorkload(b, nil, 1<<18, sids(count, bits)).run(b, fmt.Sprintf("bits=%d/count=%d", bits, count), 64, nil)
		}
	}
}

func eachInternet(b *testing.B, benchmark func(b *testing.B, prefixes []netip.Prefix)) {
	b.Run("IPv4", func(b *testing.B) { benchmark(b, internet(b, false)) })
	b.Run("IPv6", func(b *testing.B) { benchmark(b, internet(b, true)) })
}

func BenchmarkInternet(b *testing.B) {
	eachInternet(b, func(b *testing.B, prefixes []netip.Prefix) {
		newWorkload(b, nil, 1<<20, prefixes).run(b, "burst=64", 64, nil)
	})
}

func BenchmarkVRFs(b *testing.B) {
	eachInternet(b, func(b *testing.B, prefixes []netip.Prefix) {
		for _, routes := range []int{20, 100} {
			tables := slices.Collect(slices.Chunk(prefixes[:1000*routes], routes))
			newWorkload(b, nil, 1<<18, tables...).run(b, fmt.Sprint("routes=", routes), 64, nil)
		}
	})
}

func BenchmarkLoad(b *testing.B) {
	eachInternet(b, func(b *testing.B, prefixes []netip.Prefix) {
		load := func(name string, prefixes []netip.Prefix, perTable int) {
			b.Run(name, func(b *testing.B) {
				for b.Loop() {
					region := newRegion(b, 1<<30)
					arena := hugepages.NewArena(region, 0, nil)
					for table := range slices.Chunk(prefixes, perTable) {
						w := newFixture(b, arena, table[0].Addr().Is6())
						for _, p := range table {
							if err := w.Insert(p, 2); err != nil {
								b.Fatal(err)
							}
						}
					}
					region.Close()
				}
			})
		}
		load("full", prefixes, len(prefixes))
		load("VRFs", prefixes[:100000], 100)
	})
}

func median(costs []float64) float64 {
	slices.Sort(costs)
	return costs[len(costs)/2]
}

// BenchmarkSIDGrowth alternates between 10,000 and 100,000 SIDs, and reports the ratio of their costs.
func BenchmarkSIDGrowth(b *testing.B) {
	for _, bits := range []int{80, 128} {
		b.Run(fmt.Sprint("bits=", bits), func(b *testing.B) {
			few, many := newWorkload(b, nil, 1<<18, sids(10000, bits)), newWorkload(b, nil, 1<<18, sids(100000, bits))
			var costs [2][]float64
			for b.Loop() {
				for i, w := range []*workload{few, many} {
					for range 64 {
						costs[i] = append(costs[i], w.sweep(64, nil))
					}
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(costs[1])/median(costs[0]), "many/few")
		})
	}
}

// tickPeriod makes 100,000 writes a second, at two a tick.
const tickPeriod = 20 * time.Microsecond

// churner counts ticks. While it is active, it deletes and restores a random prefix at each.
type churner struct {
	active, stop atomic.Bool
	ticks        atomic.Int64
}

func (c *churner) run(w *workload, prefixes []netip.Prefix) {
	g := newGenerator(2, w.ipv6)
	for next := time.Now(); !c.stop.Load(); c.ticks.Add(1) {
		if next = next.Add(tickPeriod); time.Since(next) > 4*tickPeriod {
			next = time.Now()
		}
		for time.Now().Before(next) { // a sleep would be too coarse
		}
		if p := prefixes[g.IntN(len(prefixes))]; c.active.Load() && (!w.Delete(p) || w.Insert(p, 2) != nil) {
			w.Errorf("%v could not be rewritten", p)
		}
	}
}

// BenchmarkChurn alternates lookups with and without writes, and reports the
// ratio of their costs. It counts only spells in which the writer kept its pace.
func BenchmarkChurn(b *testing.B) {
	eachInternet(b, func(b *testing.B, prefixes []netip.Prefix) {
		readers, c := new(hugepages.Readers), new(churner)
		w := newWorkload(b, readers, 1<<20, prefixes)
		var writer sync.WaitGroup
		writer.Go(func() { c.run(w, prefixes) })
		readers.Online(0)
		var costs [2][]float64
		for b.Loop() {
			for i := range costs {
				c.active.Store(i == 1)
				cost, start, ticks := 0.0, time.Now(), c.ticks.Load()
				for range 8 {
					cost += w.sweep(64, func([]Query) { readers.Quiescent(0) })
				}
				if c.ticks.Load()-ticks+1 >= int64(time.Since(start)/tickPeriod) {
					costs[i] = append(costs[i], cost)
				}
			}
		}
		c.stop.Store(true)
		writer.Wait()
		if min(len(costs[0]), len(costs[1])) < 20 {
			b.Skip("the reader and the writer hardly ran at the same time")
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(len(costs[1])), "spells")
		b.ReportMetric(median(costs[1])/median(costs[0]), "busy/quiet")
	})
}
