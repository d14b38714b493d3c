package goapi

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"segue/internal/testkit/promise"
	"segue/internal/testkit/testenv"
)

func load(t *testing.T, folder string) *Module {
	t.Helper()
	m, err := Load(folder)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func losses(t *testing.T, m *Module, recorded []byte) []string {
	t.Helper()
	losses, err := m.Losses(recorded)
	if err != nil {
		t.Fatal(err)
	}
	return losses
}

func TestPromisedGoAPI(t *testing.T) {
	const name = "go-api.txt"
	t.Setenv("CGO_CFLAGS_ALLOW", "-include|rte_config.h|-m[a-z0-9.=-]+")
	m := load(t, testenv.Repository(t))
	if promise.Recording() {
		promise.Record(t, name, m.API())
	}
	promise.EachRelease(t, name, func(t *testing.T, recorded []byte) {
		for _, loss := range losses(t, m, recorded) {
			t.Error(loss)
		}
	})
}

// sample is a module, as a file's path and its text in turn.
const sample = `go.mod
module sample
go 1.26
--internal/model/model.go
package model
type Route struct { Metric int; hidden int }
func (Route) Best() bool { return true }
func Unreached() {}
--internal/layout/layout.go
package layout
type Counters struct { Drops [36]int }
type Common struct { Bytes int }
--table/table.go
package table
import ("io"; "sample/internal/layout"; "sample/internal/model")
func Count(layout.Common) layout.Counters { return layout.Counters{} }
type Totals struct { *layout.Common }
const Size, Share = 8, 0.25
type Entry struct { model.Route; Name string }
type List[T any] struct { Items []T }
func (l *List[T]) Add(items ...T) {}
type Sink interface { io.Writer; Flush() error }
func Open(path string) (*Entry, error) { return nil, nil }
`

func loadSample(t *testing.T, replacements ...string) *Module {
	folder := t.TempDir()
	for file := range strings.SplitSeq(strings.NewReplacer(replacements...).Replace(sample), "--") {
		path, text, _ := strings.Cut(file, "\n")
		path = filepath.Join(folder, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return load(t, folder)
}

func TestWhatBreaksAProgramIsALoss(t *testing.T) {
	recorded := loadSample(t).API()
	for _, c := range []struct{ old, new, loss string }{
		{"path string", "path string, mode int", "table.Open: changed"},
		{"func Open", "func open", "table.Open: removed"},
		{"table/table.go", "internal/table/table.go", "table.Entry: removed"},
		{"= 8,", "= 9,", "table.Size: value changed"},
		{"0.25", "0.5", "table.Share: value changed"},
		{"items ...T", "items []T", "Add: changed"},
		{"Flush() error", "Flush() error; Close()", "table.Sink.Close: added"},
		{"Metric int", "Metric uint", "Metric: changed"},
		{"Best()", "best()", "Best"},
		{"hidden int", "hidden []int", "old is comparable, new is not"},
		{"model.Route;", "Route model.Route;", "table.Entry.Metric: removed"},
		{"Bytes int", "Octets int", "Bytes: removed"},

		{"[36]int", "[38]int", ""},
		{"Name string", "Name, Added string", ""},
		{"hidden int", "other string", ""},
		{"func Unreached() {}", "", ""},
		{"internal/model", "internal/config/model", ""},
		{"[T any] struct { Items []T }", "[E any] struct { Items []E }", ""},
	} {
		got := strings.Join(losses(t, loadSample(t, c.old, c.new), recorded), "\n")
		if !strings.Contains(got, c.loss) || c.loss == "" && got != "" {
			t.Errorf("%q in place of %q: got the losses %q, want %q", c.new, c.old, got, c.loss)
		}
	}
}
