package protocol

import (
	"encoding/json"
	"reflect"
)

// List describes a list of a protocol's state, whose items are of type T.
// The API has it at /v1/state/PROTOCOL/NAME, and the CLI as `segue show PROTOCOL NAME`.
type List[T any] struct {
	Name, Summary string
	// Items is called without the tables.
	Items func(Protocol) ([]T, error)
	// Key orders the items, and tells them apart.
	Key func(T) string
	// Header has a word for each of the Cells.
	Header string
	Cells  func(T) []string
}

// View is a List, whatever the type of its items.
type View struct {
	Name, Summary, Header string
	Type                  reflect.Type
	Items                 func(Protocol) ([]any, error)
	Key                   func(item any) string
	Cells                 func(item json.RawMessage) ([]string, error)
}

// View returns the form that a Definition takes.
func (l List[T]) View() View {
	return View{
		Name: l.Name, Summary: l.Summary, Header: l.Header, Type: reflect.TypeFor[T](),
		Key: func(item any) string { return l.Key(item.(T)) },
		Items: func(p Protocol) ([]any, error) {
			typed, err := l.Items(p)
			items := make([]any, len(typed))
			for i, item := range typed {
				items[i] = item
			}
			return items, err
		},
		Cells: func(text json.RawMessage) ([]string, error) {
			var item T
			if err := json.Unmarshal(text, &item); err != nil {
				return nil, err
			}
			return l.Cells(item), nil
		},
	}
}

// Metric is a family of samples. Its name gets the prefix "segue_", and that of a counter the suffix "_total".
type Metric struct {
	Name, Help string
	Labels     []string
	Counter    bool
}

// Metrics makes the list of a Definition.
type Metrics []*Metric

// Gauge adds a metric that may fall.
func (m *Metrics) Gauge(name, help string, labels ...string) *Metric {
	return m.add(&Metric{Name: name, Help: help, Labels: labels})
}

// Counter adds a metric that only grows.
func (m *Metrics) Counter(name, help string, labels ...string) *Metric {
	return m.add(&Metric{Name: name, Help: help, Labels: labels, Counter: true})
}

func (m *Metrics) add(metric *Metric) *Metric {
	*m = append(*m, metric)
	return metric
}

// Samples takes the samples of one scrape.
type Samples func(m *Metric, value float64, labels ...string)

// Count adds a sample of a number.
func Count[N int | uint64](add Samples, m *Metric, value N, labels ...string) {
	add(m, float64(value), labels...)
}

// Flag adds a sample of 1 or 0.
func Flag(add Samples, m *Metric, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	add(m, value, labels...)
}
