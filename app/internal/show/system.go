package show

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/observe"
	"segue/routing"
)

func systemNouns() []*cobra.Command {
	return []*cobra.Command{
		summary("system", "The processes and the revision", "/v1/state/system", systemRows),
		summary("counters", "Packets received, sent and dropped by reason", "/v1/state/counters", counterRows),
		summary("tables", "How full the tables are", "/v1/state/tables", tableRows),
		lcoreListing.command(),
		listing[api.PoolState]{
			use: "buffers", short: "The pools of packet buffers", path: "/v1/state/buffers", unpaged: true,
			header: "POOL NUMA-NODE MAX-FRAME SIZE IN-USE",
			rows: func(p api.PoolState, add func(...string)) {
				add(p.Name, text(p.Node), text(p.MaxFrame), text(p.Size), text(p.InUse))
			},
		}.command(),
		configNoun(),
		cli.AsClient(&cobra.Command{Use: "events", Short: "Commits and changes of state, as they happen"}, showEvents),
		newHistoryCommand(),
		newDiffCommand(),
	}
}

var lcoreListing = listing[observe.LcoreState]{
	use: "lcores", short: "Each lcore's load and packets", path: "/v1/state/lcores", unpaged: true,
	header: "LCORE CPU LOAD RECEIVED SENT DROPPED",
	rows: func(l observe.LcoreState, add func(...string)) {
		add(text(l.Lcore), text(l.CPU), fmt.Sprintf("%.1f%%", 100*l.Load), text(l.Received),
			text(l.Sent), text(l.Dropped))
	},
}

func systemRows(s api.SystemState, add func(...string)) {
	process := func(pid int, started time.Time) string {
		return fmt.Sprintf("pid %d, since %s", pid, started.Local().Format(time.DateTime))
	}
	add("forwarding", either(s.Forwarding, "yes", "no"))
	add("revision", text(s.Revision))
	if s.Pending != nil {
		add("confirm by", s.Pending.Deadline.Local().Format(time.DateTime))
	}
	add("controller", process(s.PID, s.Started))
	if f := s.Forwarder; f != nil {
		add("forwarder", process(f.PID, f.Started)+either(f.Outdated, " (outdated: segue upgrade-forwarder)", ""))
		add("cores", joined(f.Cores)+either(f.Spin, " (spinning)", ""))
		add("buffers in", either(f.Hugepages, "hugepages", "ordinary pages"))
		add("DPDK", f.DPDK)
		add("trace", either(f.Tracing, "on", "off"))
		add("capture", either(f.Capturing, "on", "off"))
	}
	add("restarts", text(s.Restarts))
	add("upgrades", text(s.Upgrades))
}

func counterRows(c api.Counters, add func(...string)) {
	if c.SinceClear != nil {
		add("cleared", moment(c.Cleared))
		c = *c.SinceClear
	}
	add("received", text(c.Received))
	add("from_host", text(c.FromHost))
	add("generated", text(c.Generated))
	add("sent", text(c.Sent))
	add("to_host", text(c.ToHost))
	for _, reason := range slices.Sorted(maps.Keys(c.Dropped)) {
		add("dropped."+reason, text(c.Dropped[reason]))
	}
	rare := map[string]uint64{
		"held": c.Held, "errors_unroutable": c.ErrorsUnroutable, "errors_limited": c.ErrorsLimited,
		"oam_copies": c.OAMCopies, "oam_limited": c.OAMLimited, "reports_lost": c.ReportsLost,
		"macs_refused": c.MACsRefused, "too_bigs_limited": c.TooBigsLimited,
	}
	for _, name := range slices.Sorted(maps.Keys(rare)) {
		if rare[name] > 0 {
			add(name, text(rare[name]))
		}
	}
}

func tableRows(o routing.Occupancy, add func(...string)) {
	var prefixes4, prefixes6 int
	for _, vrf := range o.VRFs {
		prefixes4, prefixes6 = prefixes4+vrf.IPv4Prefixes, prefixes6+vrf.IPv6Prefixes
	}
	add("memory", fmt.Sprintf("%s used of %s, %s backed", cli.MemorySize(o.UsedBytes), cli.MemorySize(o.CapacityBytes),
		cli.MemorySize(o.CommittedBytes)))
	add("VRFs", text(len(o.VRFs)))
	add("prefixes", fmt.Sprintf("%d IPv4, %d IPv6", prefixes4, prefixes6))
	add("interfaces", text(o.Interfaces))
	add("SIDs", text(o.SIDs))
	add("policies", text(o.Policies))
	add("adjacencies", text(o.Adjacencies))
	add("groups", text(o.Groups))
	add("bridges", text(o.Bridges))
	add("MACs", text(o.Stations))
}

func showEvents(r *cli.Remote, _ []string) error {
	announce := func(name string, _ []byte) {
		cli.Say(r.Note, "%s", either(name == api.EventReady, "following events; Ctrl-C ends", "the router has stopped"))
	}
	return cli.Follow(r, client.Request{Path: "/v1/events"}, announce, func(e api.Event) {
		switch {
		case r.JSON:
			_ = r.PrintJSON(e)
		case e.Commit != nil:
			cli.Say(r.Out, "%s %s revision %d of %s: %s", time.Now().Format(cli.PacketTime), e.Kind, e.Commit.Revision,
				e.Commit.Author, e.Commit.Summary)
		case e.OAM != nil:
			cli.Say(r.Out, "%s oam at %s: %s", e.OAM.Time.Local().Format(cli.PacketTime), e.OAM.SID, e.OAM.Headers)
		case e.Change != nil:
			cli.Say(r.Out, "%s %s", e.Change.Time.Local().Format(cli.PacketTime), describeChange(e))
		}
	})
}

func describeChange(e api.Event) string {
	if describe := protocolExtras[e.Kind].describeChange; describe != nil {
		if line := describe(e); line != "" {
			return line
		}
	}
	c := e.Change
	if e.Kind == "upgrade" {
		return "upgrade of the forwarder " + either(c.Up, "done", "failed: "+c.Reason)
	}
	return fmt.Sprintf("%s %s %s", e.Kind, either(c.Up, "up", "down"),
		labelled("name", c.Name, "address", optional(c.Address), "mac", optional(c.MAC), "because", c.Reason))
}
