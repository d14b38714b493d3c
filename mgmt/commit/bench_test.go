package commit

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"segue/internal/formats/prefixlist"
	"segue/internal/model"
	"segue/internal/testkit/testenv"
	"segue/mgmt/config"
)

type idleRouter struct{}

func (idleRouter) Apply(context.Context, *model.Change) error { return nil }

const onePort = `"srv6":{"source":"fc00::1"},"interfaces":[{"name":"core0","device":"tap:core0"}]`

func started(b *testing.B, path string) *Manager {
	m := must(Open(quietly(path)))
	b.Cleanup(func() { m.Close() })
	if err := m.Start(b.Context(), idleRouter{}, parsed("{"+onePort+"}")); err != nil {
		b.Fatal(err)
	}
	return m
}

func newPath(b *testing.B) string { return filepath.Join(b.TempDir(), "config.db") }

func fullTable(b *testing.B) []byte {
	prefixes := must(prefixlist.Read(testenv.Shared(b, "data/internet-prefixes.txt.gz")))
	text := append(make([]byte, 0, 90*len(prefixes)), "{"+onePort+`,"routes":[`...)
	for n, prefix := range prefixes {
		text = fmt.Appendf(text, `{"prefix":"%s","via":[{"interface":"core0","address":"fe80::%d"}]},`, prefix, 1+n%8)
	}
	return append(text[:len(text)-1], "]}"...)
}

func usage() (cpu time.Duration, peakMiB float64) {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // cannot fail for the process itself
	return time.Duration(used.Utime.Nano() + used.Stime.Nano()), float64(used.Maxrss) / 1024
}

// load reports the CPU time to parse a document, to commit it, and to read it from the store again.
func load(b *testing.B, text []byte) {
	for b.Loop() {
		path := newPath(b)
		m := started(b, path)
		step := func(name string, work func()) {
			before, _ := usage()
			work()
			after, peak := usage()
			b.ReportMetric((after - before).Seconds(), name+"-cpu-s")
			b.ReportMetric(peak, name+"-peak-MiB")
		}
		var document *config.Document
		step("parse", func() { document = must(config.ParseReplacement("body", text)) })
		step("commit", func() { must(m.Replace(b.Context(), document, Request{})) })
		m.Close()
		m.view.Store(nil)
		step("reopen", func() { must(Open(quietly(path))).Close() })
	}
}

func BenchmarkFullTable(b *testing.B) { load(b, fullTable(b)) }

func BenchmarkSIDsAndPolicies(b *testing.B) {
	var sids, policies []byte
	for n := range 100_000 {
		address := fmt.Sprintf("%x:%x::", 1+n>>16, n&0xffff)
		sids = fmt.Appendf(sids, `,{"sid":"fc00:1:%s/64","behavior":"End.B6.Encaps","policy":"p%d"}`, address, n)
		policies = fmt.Appendf(policies, `,{"name":"p%d","paths":[{"segments":["fc00:2::","fc00:3:%s"]}]}`, n, address)
	}
	load(b, fmt.Appendf(nil, `{%s,"sids":[%s],"policies":[%s]}`, onePort, bytes.TrimLeft(sids, ","), bytes.TrimLeft(policies, ",")))
}

// BenchmarkOneRoute writes to an empty and to a loaded router in turn, fsync included.
func BenchmarkOneRoute(b *testing.B) {
	managers := [2]*Manager{started(b, newPath(b)), started(b, newPath(b))}
	must(managers[1].Replace(b.Context(), must(config.Parse("body", fullTable(b))), Request{}))
	var spent [2]time.Duration
	for n := 0; b.Loop(); n++ {
		body := fmt.Appendf(nil, `{"via":[{"interface":"core0","address":"fe80::%x"}]}`, 1+n%0xffff)
		for i, m := range managers {
			start := time.Now()
			must(m.Edit(b.Context(), must(config.Routes.ParsePut("default/10.0.0.0/8", "body", body)), Request{}))
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(spent[0].Seconds()*1e6/float64(b.N), "empty-µs")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "loaded/empty")
}
