package config

import (
	"bufio"
	"iter"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"segue/internal/model"
)

const yamlColumns = 120

// yamlWriter writes as people do: what fits on a line in brackets, and the rest indented. It needs
// no tree of the whole, as a library's encoder would.
type yamlWriter struct {
	*bufio.Writer
	secrets bool
	lines   int
}

// line leaves errors to Flush.
func (w *yamlWriter) line(indent, text string) {
	_, _ = w.WriteString(indent + text + "\n")
	w.lines++
}

func (w *yamlWriter) whole(s *State) {
	for _, f := range wholeRecord().fields {
		collection := Path{}.with(hop{field: f}).collection()
		if collection == nil {
			if section := reflect.ValueOf(s.section(f.name)).Elem(); len(w.stated(section)) > 0 {
				w.line("", f.name+":")
				w.fields("  ", "  ", section)
			}
		} else if collection.Len(s) > 0 {
			w.line("", f.name+":")
			w.items("  ", collection.values(s))
		}
	}
	if w.lines == 0 {
		w.line("", "{}")
	}
}

// part takes the objects of a collection, or else a value.
func (w *yamlWriter) part(value reflect.Value, objects iter.Seq[reflect.Value]) {
	switch {
	case objects != nil:
		w.items("", objects)
		value = reflect.ValueOf([]int{})
	case value.Kind() == reflect.Slice:
		w.items("", itemsOf(value))
	case isRecord(value):
		w.fields("", "", value)
	}
	if w.lines == 0 {
		w.line("", w.flow(value))
	}
}

func isRecord(value reflect.Value) bool {
	return value.Kind() == reflect.Struct && !isText(value.Type())
}

type namedValue struct {
	name  string
	value reflect.Value
}

// stated returns the fields of an object that a reader would not fill in by itself.
func (w *yamlWriter) stated(object reflect.Value) (stated []namedValue) {
	schema, object := recordOf(object.Type()), copyOf(object)
	for _, f := range schema.fields {
		if f.secret && !w.secrets {
			object.FieldByIndex(f.index).SetZero()
		}
	}
	schema.dropDerived(object)
	for position, f := range schema.fields {
		if value := object.FieldByIndex(f.index); schema.required&(1<<position) != 0 ||
			!same(value, schema.initial(f)) {
			stated = append(stated, namedValue{f.name, reflect.Indirect(value)})
		}
	}
	return stated
}

// fields begins its first line with first, which may hold the dash of an item.
func (w *yamlWriter) fields(first, indent string, object reflect.Value) {
	for _, f := range w.stated(object) {
		isList := f.value.Kind() == reflect.Slice && f.value.Len() > 0
		severalObjects := isList && f.value.Len() > 1 && isRecord(f.value.Index(0))
		switch text := f.name + ": " + w.flow(f.value); {
		case !severalObjects && len(indent)+len(text) <= yamlColumns || !isList && !isRecord(f.value):
			w.line(first, text)
		case isList:
			w.line(first, f.name+":")
			w.items(indent+"  ", itemsOf(f.value))
		default:
			w.line(first, f.name+":")
			w.fields(indent+"  ", indent+"  ", f.value)
		}
		first = indent
	}
}

func (w *yamlWriter) items(indent string, items iter.Seq[reflect.Value]) {
	for item := range items {
		if text := "- " + w.flow(item); len(indent)+len(text) <= yamlColumns || !isRecord(item) {
			w.line(indent, text)
		} else {
			w.fields(indent+"- ", indent+"  ", item)
		}
	}
}

func (w *yamlWriter) flow(value reflect.Value) string {
	var parts []string
	switch {
	case value.Kind() == reflect.Slice:
		for item := range itemsOf(value) {
			parts = append(parts, w.flow(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case isRecord(value):
		for _, f := range w.stated(value) {
			parts = append(parts, f.name+": "+w.flow(f.value))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case value.Type() == secretType:
		return strconv.Quote(value.Interface().(model.Secret).Reveal())
	case value.IsZero() && (value.Kind() == reflect.Struct || value.Kind() == reflect.Array):
		return "null"
	}
	text := textOf(value)
	if value.CanUint() || value.Kind() == reflect.Bool || plainYAML.MatchString(text) && !otherYAML.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

var (
	plainYAML = regexp.MustCompile(`^\w[\w./@+-]*( [\w./@+-]+)*$`)
	// otherYAML is what some reader takes for a number, a date, a boolean or nothing.
	otherYAML = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n|0[xob]\w+|[\d_]*\.?[\d_]*(e[+-]?\d+)?|[\d-]+)$`)
)
