package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"segue/internal/formats/spelling"
)

// The kinds of fault, for errors.Is. Faults is of one kind only.
var (
	ErrInvalid  = errors.New("invalid configuration")
	ErrNotFound = errors.New("not found")
	ErrExists   = errors.New("already exists")
	ErrInUse    = errors.New("in use")
)

// Fault is one thing that is wrong, or, as a warning, doubtful.
type Fault struct {
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
	Field   string   `json:"field,omitempty"` // such as routes[3].via[0].interface
	Message string   `json:"message"`
	Users   []string `json:"users,omitempty"` // the first objects that stand in the way, as COLLECTION/KEY

	kind error // nil: ErrInvalid
	slip bool  // it is from findSlip
}

// String returns "FILE:LINE: field: what is wrong", without the parts that are unknown.
func (f Fault) String() string {
	place := f.File
	if f.Line > 0 {
		place += ":" + strconv.Itoa(f.Line)
	}
	parts := slices.DeleteFunc([]string{place, f.Field, f.Message}, func(part string) bool { return part == "" })
	return strings.Join(parts, ": ")
}

// Faults is the error of this package: everything that is wrong, in the order of its lines.
type Faults []Fault

func (f Faults) Error() string {
	lines := make([]string, len(f))
	for i, fault := range f {
		lines[i] = fault.String()
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns the kind that all the faults share, or else ErrInvalid.
func (f Faults) Unwrap() error {
	if len(f) == 0 || f[0].kind == nil || slices.ContainsFunc(f, func(other Fault) bool { return !errors.Is(other.kind, f[0].kind) }) {
		return ErrInvalid
	}
	return f[0].kind
}

// report gathers the faults of one text.
type report struct {
	source           *source // nil if there is no text
	faults, warnings Faults
	// unreadable lists the fields that did not decode. What the rules say of them would only repeat that.
	unreadable []string
}

func (r *report) full() bool { return len(r.faults) >= MaxFaults }

func (r *report) add(fault Fault) {
	if !r.full() {
		r.faults = append(r.faults, fault)
	}
}

func (r *report) warn(warning Fault) {
	if len(r.warnings) < MaxFaults {
		r.warnings = append(r.warnings, warning)
	}
}

func (r *report) explained(field string) bool {
	return slices.ContainsFunc(r.unreadable, func(bad string) bool { return within(field, bad) || within(bad, field) })
}

// within reports whether a field is outer or lies in it.
func within(field, outer string) bool {
	rest, found := strings.CutPrefix(field, outer)
	return found && (rest == "" || outer == "" || rest[0] == '.' || rest[0] == '[')
}

// finish gives the faults their lines and order, and returns them as an error, if there are any.
func (r *report) finish() error {
	if len(r.faults) == 0 {
		r.locate(r.warnings)
		return nil
	}
	faults := slices.Clone(r.faults)
	r.locate(faults)
	if r.full() {
		faults = append(faults, Fault{File: faults[0].File, Message: fmt.Sprintf("stopped after %d faults", MaxFaults), kind: faults[0].kind})
	}
	if len(r.unreadable) > 0 && r.source != nil {
		return r.source.explain(faults)
	}
	return faults
}

func (r *report) locate(faults Faults) {
	if r.source != nil && len(faults) > 0 {
		r.source.locate(faults)
		slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
	}
}

// quote shows a user's text on one line, and not too long.
func quote(text string) string {
	const most = 80
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return strconv.Quote(text)
}

var closest = spelling.Closest

// hint ends a message with the likely word, or else with all the choices.
func hint(word string, choices []string) string {
	if likely := closest(word, choices); likely != "" {
		return didYouMean(likely)
	}
	return "; the choices are " + strings.Join(choices, ", ")
}

func didYouMean(word string) string { return "; did you mean " + quote(word) + "?" }
