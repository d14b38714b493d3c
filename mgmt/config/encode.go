package config

import (
	"bufio"
	"encoding/json"
	"io"
	"iter"
	"slices"

	"segue/internal/model"
)

// Encode writes the whole configuration as JSON, one object to a line and
// without secrets. ParseReplacement reads it back as the same configuration.
// A single object or section needs only encoding/json for that.
func (s *State) Encode(out io.Writer) error { return s.encode(out, false) }

func (s *State) encode(out io.Writer, secrets bool) error {
	w := newJSONWriter(out)
	w.object("", func() { w.state(s, secrets) })
	return w.close()
}

// EncodeChange writes a change as a Batch for the store, secrets included.
func EncodeChange(out io.Writer, change *model.Change) error {
	w := newJSONWriter(out)
	w.object("", func() {
		w.object("put", func() {
			for _, section := range sections() {
				if value := change.Section(section.name); value != nil {
					w.member(section.name, revealed(value))
				}
			}
			for _, collection := range collections {
				collection.encodePuts(w, change)
			}
		})
		w.object("delete", func() {
			for _, collection := range collections {
				collection.encodeDeletes(w, change)
			}
		})
	})
	return w.close()
}

// EncodeAsChange is EncodeChange of the change that leads from an empty router to the State.
func (s *State) EncodeAsChange(out io.Writer) error {
	w := newJSONWriter(out)
	w.object("", func() { w.object("put", func() { w.state(s, true) }) })
	return w.close()
}

// DecodeChange reads what EncodeChange wrote, whatever its size.
func DecodeChange(data []byte) (*model.Change, error) {
	if !json.Valid(data) {
		return nil, Faults{{Message: "not valid JSON"}}
	}
	open, fault := openJSON(data)
	if fault != nil {
		return nil, Faults{*fault}
	}
	var edit Edit
	d := (&source{name: "store", open: open}).decoder()
	d.batch(&edit)
	return &edit.change, d.report.finish()
}

// jsonWriter writes nested objects piece by piece, so that no copy of a large list is made.
type jsonWriter struct {
	out     *bufio.Writer
	values  *json.Encoder
	members int // written so far in the innermost object
	err     error
}

func newJSONWriter(out io.Writer) *jsonWriter {
	w := &jsonWriter{out: bufio.NewWriter(out)}
	w.values = json.NewEncoder(oneLine{w.out})
	return w
}

// oneLine drops the newline with which json.Encoder ends each value.
type oneLine struct{ io.Writer }

func (o oneLine) Write(value []byte) (int, error) {
	_, err := o.Writer.Write(value[:len(value)-1])
	return len(value), err
}

// put leaves errors to close, as the buffer keeps the first one.
func (w *jsonWriter) put(text string) { _, _ = w.out.WriteString(text) }

func (w *jsonWriter) value(value any) {
	if w.err == nil {
		w.err = w.values.Encode(value)
	}
}

func (w *jsonWriter) name(name string) {
	if w.members++; w.members > 1 {
		w.put(",\n")
	}
	w.put(`"` + name + `":`)
}

func (w *jsonWriter) member(name string, value any) {
	w.name(name)
	w.value(value)
}

func (w *jsonWriter) object(name string, members func()) {
	if name != "" {
		w.name(name)
	}
	outer := w.members
	w.members = 0
	w.put("{")
	members()
	w.put("}")
	w.members = outer
}

func (w *jsonWriter) close() error {
	w.put("\n")
	if err := w.out.Flush(); err != nil {
		return err
	}
	return w.err
}

// writeList leaves out an empty list.
func writeList[T any](w *jsonWriter, name string, items iter.Seq[T], value func(T) any) {
	empty := true
	for item := range items {
		if w.err != nil {
			return
		}
		if empty {
			w.name(name)
			w.put("[\n")
		} else {
			w.put(",\n")
		}
		empty = false
		w.value(value(item))
	}
	if !empty {
		w.put("]")
	}
}

func (w *jsonWriter) state(s *State, secrets bool) {
	for _, section := range sections() {
		if !section.isStated(s) {
			continue
		}
		value := s.section(section.name)
		if secrets {
			value = revealed(value)
		}
		w.member(section.name, value)
	}
	for _, collection := range collections {
		collection.encodeAll(w, s)
	}
}

func (t *Typed[K, V]) encodeAll(w *jsonWriter, s *State) {
	writeList(w, t.name, t.table(s).all(), func(object *V) any { return object })
}

func (t *Typed[K, V]) encodePuts(w *jsonWriter, change *model.Change) {
	var current V
	writeList(w, t.name, slices.Values(t.delta(change).Put), func(object V) any {
		current = object
		return &current
	})
}

func (t *Typed[K, V]) encodeDeletes(w *jsonWriter, change *model.Change) {
	writeList(w, t.name, slices.Values(t.delta(change).Delete), func(key K) any { return t.formatKey(key) })
}
