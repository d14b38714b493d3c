package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// kind is the shape of a value in the text.
type kind uint8

const (
	null kind = iota
	scalar
	list
	mapping
)

func (k kind) String() string {
	return [...]string{"nothing", "a single value", "a list", "a set of fields"}[k]
}

// A cursor stands before a value of a well-formed text. Exactly one of text,
// items, fields and skip consumes the value; their callbacks must consume one each.
type cursor interface {
	kind() kind
	line() int
	length() int // of a list
	text() []byte
	items(each func(index int))
	fields(each func(name []byte, line int))
	skip()
	fork() cursor // that stands at the same place
}

// source is a text that can be walked more than once: to decode it, and to find the lines of faults.
type source struct {
	name string
	open func() cursor
	yaml []byte // the text, unless it is JSON
}

func newSource(name string, data []byte) (*source, error) {
	s := &source{name: name}
	fault := s.read(data)
	if fault != nil {
		fault.File = name
		return nil, Faults{*fault}
	}
	return s, nil
}

func (s *source) read(data []byte) (fault *Fault) {
	if len(data) > MaxJSONBytes {
		return &Fault{Message: fmt.Sprintf("is larger than the limit of %d MiB", MaxJSONBytes>>20)}
	}
	if data, fault = toUTF8(data); fault != nil {
		return fault
	}
	if json.Valid(data) {
		s.open, fault = openJSON(data)
		return fault
	}
	// YAML takes what people get wrong in JSON, such as a comma too many. If it fails too, JSON's words fit better.
	s.yaml = data
	if s.open, fault = openYAML(data); fault != nil && looksLikeJSON(data) {
		syntax, _ := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(struct{})))
		if syntax != nil && (!fault.slip || lineAt(data, int(syntax.Offset)-1) < fault.Line) {
			fault = &Fault{Line: lineAt(data, int(syntax.Offset)-1), Message: "not valid JSON: " + syntax.Error()}
		} else if syntax != nil {
			fault.Message = "not valid JSON: " + fault.Message
		}
	}
	return fault
}

// explain returns a slip in place of the faults that follow from it, if the text was YAML in spite of it.
func (s *source) explain(faults Faults) Faults {
	slip := findSlip(s.yaml)
	if slip == nil || !slices.ContainsFunc(faults, func(f Fault) bool { return f.Line == slip.Line }) {
		return faults
	}
	slip.File = s.name
	return Faults{*slip}
}

func looksLikeJSON(data []byte) bool {
	rest, found := bytes.CutPrefix(bytes.TrimSpace(data), []byte("{"))
	return found && bytes.HasPrefix(bytes.TrimSpace(rest), []byte(`"`))
}

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:max(offset, 0)], []byte("\n")) }

// toUTF8 finds the encoding by its byte-order mark or its zero bytes (YAML 1.2 §5.2).
func toUTF8(data []byte) ([]byte, *Fault) {
	var wide encoding.Encoding
	switch head := string(data[:min(4, len(data))]); {
	case head == "\xff\xfe\x00\x00" || len(head) == 4 && head[1:] == "\x00\x00\x00":
		wide = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\x00\x00"):
		wide = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\xff\xfe") || strings.IndexByte(head, 0) == 1:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(head, "\xfe\xff") || strings.IndexByte(head, 0) == 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	if wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return nil, &Fault{Line: 1, Message: "is not text: " + err.Error()}
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	if !utf8.Valid(data) {
		offset := 0
		for r, size := utf8.DecodeRune(data); r != utf8.RuneError || size > 1; r, size = utf8.DecodeRune(data[offset:]) {
			offset += size
		}
		return nil, &Fault{Line: lineAt(data, offset), Message: "this line is not UTF-8; save the file as UTF-8"}
	}
	if bytes.IndexByte(data, '\n') < 0 && bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	return data, nil
}

// locate names the file in each fault, and gives one without a line that of
// its field, or of the nearest thing around it that the text has.
func (s *source) locate(faults Faults) {
	lines := map[string]int{}
	for i, fault := range faults {
		faults[i].File = s.name
		for field := fault.Field; fault.Line == 0 && field != ""; field = parentOf(field) {
			lines[field] = 0
		}
	}
	in := s.open()
	lines[""] = max(1, in.line())
	if len(lines) > 1 {
		findLines(in, make([]byte, 0, 256), lines)
	}
	for i, fault := range faults {
		for field := fault.Field; faults[i].Line == 0; field = parentOf(field) {
			faults[i].Line = lines[field]
		}
	}
}

func parentOf(field string) string { return field[:max(0, strings.LastIndexAny(field, ".["))] }

func findLines(in cursor, path []byte, lines map[string]int) {
	visit := func(path []byte, line int) {
		if known, wanted := lines[string(path)]; !wanted || known != 0 {
			in.skip()
			return
		}
		lines[string(path)] = line
		findLines(in, path, lines)
	}
	switch in.kind() {
	case list:
		in.items(func(index int) { visit(appendIndex(path, index), in.line()) })
	case mapping:
		in.fields(func(name []byte, line int) { visit(appendName(path, string(name)), line) })
	default:
		in.skip()
	}
}

func appendIndex(path []byte, index int) []byte {
	return append(strconv.AppendInt(append(path, '['), int64(index), 10), ']')
}

func appendName(path []byte, name string) []byte {
	if len(path) > 0 && name != "" {
		path = append(path, '.')
	}
	return append(path, name...)
}
