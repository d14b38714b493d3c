package config

import (
	"bufio"
	"io"
	"iter"
	"reflect"
)

// Form says how Write writes.
type Form struct {
	YAML    bool // for people, and without what has its default; else JSON, with all
	Secrets bool // only of the whole configuration
}

// Write writes the part of the configuration at a path. It gives Faults before its first byte.
func (s *State) Write(out io.Writer, path string, form Form) error {
	p, err := ParsePath(path)
	switch {
	case err != nil:
		return err
	case form.Secrets && len(p.hops) > 0:
		return Faults{{Field: "path", Message: "secrets come only with the whole configuration"}}
	case len(p.hops) > 0 && p.last().field.secret:
		return Faults{{Field: "path", Message: p.String() + " is a secret, which is never shown"}}
	case len(p.hops) == 0 && !form.YAML:
		return s.encode(out, form.Secrets)
	}
	var value reflect.Value
	var objects iter.Seq[reflect.Value]
	if len(p.hops) == 1 && p.collection() != nil {
		objects = p.collection().values(s)
	} else if len(p.hops) > 0 {
		if value, err = s.valueAt(p); err != nil {
			return err
		}
	}
	if !form.YAML {
		return writeJSON(out, value, objects)
	}
	w := &yamlWriter{Writer: bufio.NewWriter(out), secrets: form.Secrets}
	if len(p.hops) == 0 {
		w.whole(s)
	} else {
		w.part(value, objects)
	}
	return w.Flush()
}

func writeJSON(out io.Writer, value reflect.Value, objects iter.Seq[reflect.Value]) error {
	w := newJSONWriter(out)
	if objects == nil && value.Kind() != reflect.Slice {
		w.value(value.Interface())
		return w.close()
	}
	if objects == nil {
		objects = itemsOf(value)
	}
	w.put("[")
	separator := "\n"
	for object := range objects {
		w.put(separator)
		w.value(object.Interface())
		separator = ",\n"
	}
	w.put("]")
	return w.close()
}

func itemsOf(list reflect.Value) iter.Seq[reflect.Value] {
	return func(yield func(reflect.Value) bool) {
		for n := 0; n < list.Len() && yield(list.Index(n)); n++ {
		}
	}
}
