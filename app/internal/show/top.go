package show

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/observe"
	"segue/routing"
)

const (
	topObjects = 10_000 // interfaces, SIDs and policies that are read: the first of each by key
	topRows    = 10
)

func newTopCommand() *cobra.Command {
	var interval time.Duration
	var count uint
	command := &cobra.Command{Use: "top", Short: "Show live rates, lcore load and drop reasons"}
	command.Flags().DurationVarP(&interval, "interval", "i", time.Second, "`TIME` between updates")
	cli.TakeSeconds(command.Flags(), "interval")
	command.Flags().UintVarP(&count, "count", "c", 0, "end after `N` updates")
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		if interval < 100*time.Millisecond {
			return errors.New("--interval: must be at least 100ms")
		}
		before, err := readTotals(r)
		for shown := uint(0); err == nil && (count == 0 || shown < count); shown++ {
			select {
			case <-r.Ctx.Done():
				return nil
			case <-time.After(interval):
			}
			var now totals
			if now, err = readTotals(r); err == nil {
				err = printRates(r, now.since(before))
			}
			before = now
		}
		return r.UntilInterrupted(err)
	})
}

// totals is the counters at one time, by section and name.
type totals struct {
	time     time.Time
	lcores   []observe.LcoreState
	sections map[string]map[string]routing.Counter
}

// topSections are in the order shown.
var topSections = []string{"received", "sent", "dropped", "sids", "policies"}

func readTotals(r *cli.Remote) (totals, error) {
	t := totals{time: time.Now(), sections: map[string]map[string]routing.Counter{}}
	for _, section := range topSections {
		t.sections[section] = map[string]routing.Counter{}
	}
	counters, err := client.Call[api.Counters](r.Ctx, r.Client, client.Request{Path: "/v1/state/counters"})
	if err != nil {
		return t, err
	}
	for reason, packets := range counters.Dropped {
		t.sections["dropped"][reason] = routing.Counter{Packets: packets}
	}
	lcores, err := client.Call[api.Page[observe.LcoreState]](r.Ctx, r.Client, client.Request{Path: lcoreListing.path})
	t.lcores = lcores.Items
	return t, cmp.Or(err,
		eachOf(r, "interfaces", func(l api.LinkState) {
			t.sections["received"][l.Name], t.sections["sent"][l.Name] = l.Received, l.Sent
		}),
		eachOf(r, "sids", func(s routing.SIDState) { t.sections["sids"][s.SID.String()] = s.Counter }),
		eachOf(r, "policies", func(p routing.PolicyState) { t.sections["policies"][p.Name] = p.Counter }))
}

func eachOf[T any](r *cli.Remote, list string, use func(T)) error {
	return client.List(r.Ctx, r.Client, client.Request{Path: "/v1/state/" + list}, topObjects, func(page []T) error {
		for _, item := range page {
			use(item)
		}
		return nil
	})
}

type trafficRate struct {
	Name    string  `json:"name"`
	Packets float64 `json:"packets_per_second"`
	Bits    float64 `json:"bits_per_second,omitempty"`
}

// trafficRates is one update. Each section holds what has moved, busiest first.
type trafficRates struct {
	Time   time.Time                `json:"time"`
	Lcores []observe.LcoreState     `json:"lcores"`
	Rates  map[string][]trafficRate `json:"rates"`
}

func (t totals) since(before totals) trafficRates {
	rates, seconds := trafficRates{t.time, t.lcores, map[string][]trafficRate{}}, t.time.Sub(before.time).Seconds()
	for section, counters := range t.sections {
		moved := []trafficRate{}
		for _, name := range slices.Sorted(maps.Keys(counters)) {
			// A counter that has gone back belongs to a new object or a new forwarder.
			is, was := counters[name], before.sections[section][name]
			if is.Packets > was.Packets && is.Bytes >= was.Bytes {
				packets, bits := float64(is.Packets-was.Packets), 8*float64(is.Bytes-was.Bytes)
				moved = append(moved, trafficRate{name, packets / seconds, bits / seconds})
			}
		}
		slices.SortStableFunc(moved, func(a, b trafficRate) int { return cmp.Compare(b.Packets, a.Packets) })
		rates.Rates[section] = moved
	}
	return rates
}

func printRates(r *cli.Remote, rates trafficRates) error {
	if r.JSON {
		return r.PrintJSON(rates)
	}
	const clearScreen = "\x1b[H\x1b[2J"
	var screen strings.Builder
	fmt.Fprintln(&screen, either(terminal.Is(r.Out), clearScreen, "")+rates.Time.Format(time.DateTime))
	_ = lcoreListing.printer(&screen)(rates.Lcores)
	for _, section := range topSections {
		var table terminal.Table
		table.Add(strings.ToUpper(section), "PACKETS/S", "BITS/S")
		moved := rates.Rates[section]
		for _, rate := range moved[:min(len(moved), topRows)] {
			table.Add(rate.Name, withPrefix(rate.Packets), either(rate.Bits > 0, withPrefix(rate.Bits), ""))
		}
		fmt.Fprintln(&screen)
		_ = table.Flush(&screen)
	}
	_, err := io.WriteString(r.Out, screen.String()+"\n")
	return err
}

func withPrefix(value float64) string {
	prefixes := []string{"", "k", "M", "G", "T"}
	for ; value >= 1000 && len(prefixes) > 1; prefixes = prefixes[1:] {
		value /= 1000
	}
	return fmt.Sprintf("%.1f%s", value, prefixes[0])
}
