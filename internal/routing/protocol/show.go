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

	// The rest may be left out.
	// Lines go under an item's row, in its last column.
	Lines func(T) []string
	// Names are what an item goes by at /v1/state/PROTOCOL/NAME/KEY, and as the argument of its noun.
	Names   func(T) []string
	Filters []Filter[T]
	// Segments says that the items have the fields sid and behavior, and complete a SID list.
	Segments bool
}

// Filter is a parameter of a list, and a flag of its noun. It keeps the items that have its value among theirs.
type Filter[T any] struct {
	Name, Help string
	Values     func(T) []string
}

// View is a List, whatever the type of its items.
type View struct {
	List[any]
	Type reflect.Type
	// Decode reads an item from the API's answer.
	Decode func(json.RawMessage) (any, error)
}

func untyped[T, R any](f func(T) R) func(any) R {
	if f == nil {
		return nil
	}
	return func(item any) R { return f(item.(T)) }
}

// View returns the form that a Definition takes.
func (l List[T]) View() View {
	v := View{Type: reflect.TypeFor[T](), Decode: decode[T], List: List[any]{
		Name: l.Name, Summary: l.Summary, Header: l.Header, Segments: l.Segments,
		Key: untyped(l.Key), Cells: untyped(l.Cells), Lines: untyped(l.Lines), Names: untyped(l.Names),
		Items: func(p Protocol) ([]any, error) {
			typed, err := l.Items(p)
			items := make([]any, len(typed))
			for i, item := range typed {
				items[i] = item
			}
			return items, err
		},
	}}
	for _, f := range l.Filters {
		v.Filters = append(v.Filters, Filter[any]{f.Name, f.Help, untyped(f.Values)})
	}
	return v
}

func decode[T any](text json.RawMessage) (any, error) {
	var item T
	err := json.Unmarshal(text, &item)
	return item, err
}

// Status is the object at /v1/state/PROTOCOL, which `segue show PROTOCOL` prints.
type Status struct {
	Summary string
	Type    reflect.Type
	Read    func(Protocol) (any, error)
	Decode  func(json.RawMessage) (any, error)
	Rows    func(any) [][2]string
}

// StatusOf takes a read that is called without the tables, and the names and values that the CLI prints.
func StatusOf[T any](summary string, read func(Protocol) (T, error), rows func(T) [][2]string) *Status {
	return &Status{summary, reflect.TypeFor[T](), func(p Protocol) (any, error) {
		return read(p)
	}, decode[T], untyped(rows)}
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
