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

// churn deletes and restores random prefixes, 100,000 writes a second while active is set.
func (w *workload) churn(prefixes []netip.Prefix, active, stop *atomic.Bool) (writesPerSecond float64) {
	const period = 20 * time.Microsecond
	g, pairs, spent := newGenerator(2, w.ipv6), 0, time.Duration(0)
	for last := time.Now(); !stop.Load(); {
		now := time.Now()
		if active.Load() {
			spent += now.Sub(last)
			if spent > time.Duration(pairs)*period {
				p := prefixes[g.IntN(len(prefixes))]
				if pairs++; !w.Delete(p) || w.Insert(p, 2) != nil {
					w.Errorf("%v could not be rewritten", p)
				}
			}
		}
		last = now
	}
	return float64(2*pairs) / spent.Seconds()
}

// BenchmarkChurn alternates sweeps with and without a writer, and reports their median ratio. It needs two idle cores.
func BenchmarkChurn(b *testing.B) {
	eachInternet(b, func(b *testing.B, prefixes []netip.Prefix) {
		readers := new(hugepages.Readers)
		w := newWorkload(b, readers, 1<<20, prefixes)
		var active, stop atomic.Bool
		var writer sync.WaitGroup
		var rate float64
		writer.Go(func() { rate = w.churn(prefixes, &active, &stop) })
		readers.Online(0)
		var ratios []float64
		for b.Loop() {
			var cost [2]float64
			for i := range cost {
				active.Store(i == 1)
				for range 32 {
					cost[i] += w.sweep(64, func([]Query) { readers.Quiescent(0) })
				}
			}
			ratios = append(ratios, cost[1]/cost[0])
		}
		stop.Store(true)
		writer.Wait()
		slices.Sort(ratios)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(rate, "writes/s")
		b.ReportMetric(ratios[len(ratios)/2], "busy/quiet")
	})
}
