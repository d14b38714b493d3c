package config

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
)

// outliner reads a text that has failed, line by line, and stops at the first quote, bracket or space that is
// plainly missing. It is no parser: it never decides what a text means, only which line to name.
type outliner struct {
	data []byte
	at   int // the offset of the next byte to read
	line int // and its line

	rows []row
	slip *Fault
}

// row is a line of block YAML, with the lines of a value that goes on after it.
type row struct {
	line, indent int
	dashes       []int // how far each "- " is from the indentation
	rest         int   // and how far what follows them
	key, value   bool
	plain        bool // the value has no quotes or brackets, so it may go on in the next line
}

var (
	blockKey  = regexp.MustCompile(`^(?:"[^"]*" *|'[^']*' *|[^\s"'\[{#](?:[^#]|\S#)*?):(?:\s|$)`)
	gluedKey  = regexp.MustCompile(`^([a-z0-9_]+):([^\s:])`)
	gluedDash = regexp.MustCompile(`^-[^\s-]`)
	property  = regexp.MustCompile(`^(?:[&!]\S*[ \t]*)+`)
	afterText = regexp.MustCompile(`^[ \t]*(?:$|[,\]}]|:(?:$|[\s"\[{\dtfn]))|^[ \t]+[#"]`)
)

// rest returns what is left of the current line.
func (o *outliner) rest() []byte {
	const longest = 4 * MaxTextBytes // bounds the work on a text that is one line
	rest, _, _ := bytes.Cut(o.data[o.at:min(o.at+longest, len(o.data))], []byte("\n"))
	return bytes.TrimSuffix(rest, []byte("\r"))
}

func (o *outliner) skipLine() {
	if length := bytes.IndexByte(o.data[o.at:], '\n'); length >= 0 {
		o.at, o.line = o.at+length+1, o.line+1
	} else {
		o.at = len(o.data)
	}
}

func (o *outliner) skipSpaces() (count int) {
	for ; o.at < len(o.data) && o.data[o.at] == ' '; o.at++ {
		count++
	}
	return count
}

// nextLine moves to the start of the next text that is not a comment, and returns how far that is indented.
func (o *outliner) nextLine() (indent int, found bool) {
	for ; o.at < len(o.data); o.skipLine() {
		indent = o.skipSpaces()
		if text := bytes.TrimSpace(o.rest()); len(text) > 0 && text[0] != '#' {
			return indent, true
		}
	}
	return 0, false
}

func (o *outliner) blame(line int, format string, args ...any) {
	o.slip = &Fault{Line: line, Message: fmt.Sprintf(format, args...), slip: true}
}

func (o *outliner) read() {
	for o.slip == nil {
		indent, found := o.nextLine()
		if !found {
			return
		}
		if text := o.rest(); indent == 0 && (bytes.HasPrefix(text, []byte("---")) || text[0] == '%' || text[0] == '.') {
			o.skipLine()
		} else if r := o.readRow(indent); o.slip == nil {
			o.rows = append(o.rows, r)
		}
	}
}

func (o *outliner) readRow(indent int) row {
	r, start := row{line: o.line, indent: indent}, o.at
	for text := o.rest(); bytes.HasPrefix(text, []byte("- ")) || string(text) == "-"; text = o.rest() {
		r.dashes = append(r.dashes, o.at-start)
		o.at++
		o.skipSpaces()
	}
	r.rest = o.at - start
	o.at += len(property.Find(o.rest()))
	if gluedDash.Match(o.rest()) {
		o.blame(o.line, "put a space after the dash")
		return r
	}
	if o.checkColon(""); o.slip != nil {
		return r
	}
	key := blockKey.Find(o.rest())
	if o.at += len(key); key != nil {
		indent += r.rest
	}
	o.skipSpaces()
	o.at += len(property.Find(o.rest()))
	text := bytes.TrimSpace(o.rest())
	switch r.key, r.value = key != nil, len(text) > 0 && text[0] != '#'; {
	case !r.value:
	case text[0] == '"' || text[0] == '\'':
		o.readQuoted()
	case text[0] == '[' || text[0] == '{':
		o.readBrackets(indent, len(o.rows) == 0 && o.at == start)
	case text[0] == '|' || text[0] == '>':
		o.skipBlockText(indent)
		return r
	default:
		r.plain = true
	}
	o.skipLine()
	return r
}

// checkColon looks for a field's name with its value right behind the colon. Only values that begin with
// one of some characters count, if any are given.
func (o *outliner) checkColon(only string) {
	glued := gluedKey.FindSubmatch(o.rest())
	if glued != nil && fieldNames()[string(glued[1])] && (only == "" || bytes.ContainsAny(glued[2], only)) {
		o.blame(o.line, "put a space after the colon of %s", glued[1])
	}
}

func (o *outliner) skipBlockText(indent int) {
	for o.skipLine(); o.at < len(o.data); o.skipLine() {
		text := o.rest()
		if inner := bytes.TrimLeft(text, " "); len(inner) > 0 && len(text)-len(inner) <= indent {
			return
		}
	}
}

// readQuoted takes a closing quote that has more text right behind it for the next value's opening one.
func (o *outliner) readQuoted() {
	mark, first := o.data[o.at], o.line
	for o.at++; o.at < len(o.data); o.at++ {
		switch c, last := o.data[o.at], o.at+1 == len(o.data); {
		case c == '\n':
			o.line++
		case !last && (mark == '"' && c == '\\' && o.data[o.at+1] != '\n' ||
			mark == '\'' && c == mark && o.data[o.at+1] == c):
			o.at++
		case c == mark:
			if o.at++; !afterText.Match(o.rest()) {
				o.blame(first, "a closing %c is missing on this line", mark)
			}
			return
		}
	}
	o.blame(first, "a closing %c is missing on this line", mark)
}

// bracket is one that is open.
type bracket struct {
	closer       byte
	line, indent int
	due          int  // the line by which the indentation says that it should have been closed, or 0
	flat         bool // what it holds is not indented, so that the indentation says nothing
}

// readBrackets reads a value in brackets. If they do not match, the slip is where one was first due to close.
// What is in the brackets of a whole document need not be indented.
func (o *outliner) readBrackets(indent int, whole bool) {
	var open []bracket
	var overdue *bracket
	last, previous := o.line, byte(0) // of the last text that was not space
	for o.slip == nil && o.at < len(o.data) && len(open) <= MaxDepth {
		c := o.data[o.at]
		if c == '\n' || c == '#' && o.data[o.at-1] <= ' ' {
			o.skipLine()
			var found bool
			if indent, found = o.nextLine(); !found {
				break
			}
			if late := markDue(open, indent, o.data[o.at], previous, last, o.line); overdue == nil {
				overdue = late
			}
			if bytes.HasPrefix(o.rest(), []byte("- ")) {
				break
			}
			continue
		}
		if c > ' ' {
			last = o.line
		}
		switch {
		case c == '[' || c == '{':
			open = append(open, bracket{closer: c + 2, line: o.line, indent: indent, flat: whole && len(open) == 0})
		case c == ']' || c == '}':
			if c != open[len(open)-1].closer {
				o.blameBracket(overdue, open, last)
				return
			}
			if open = open[:len(open)-1]; len(open) == 0 {
				return
			}
		case (c == '"' || c == '\'') && slices.Contains([]byte("[{,:"), previous):
			o.readQuoted()
			previous = c
			continue
		case c > ' ' && (previous == '{' || previous == ','):
			o.checkColon("[{") // the decoder deals with other values
		}
		if o.at++; c > ' ' {
			previous = c
		}
	}
	if o.slip == nil && len(open) <= MaxDepth {
		o.blameBracket(overdue, open, last)
	}
}

// markDue notes the brackets that a new line has left by its indentation, and returns the innermost.
func markDue(open []bracket, indent int, first, previous byte, last, line int) (innermost *bracket) {
	for i := range open {
		b := &open[i]
		switch {
		case b.flat || b.due != 0 || indent > b.indent || indent == b.indent && (first == ']' || first == '}'):
		case previous == '[' || previous == '{':
			b.flat = true
		case first == ',' && indent == b.indent:
			b.due, innermost = line, b
		default:
			b.due, innermost = last, b
		}
	}
	if innermost == nil {
		return nil
	}
	return new(*innermost)
}

func (o *outliner) blameBracket(overdue *bracket, open []bracket, last int) {
	b := open[len(open)-1]
	if b.due = last; overdue != nil {
		b = *overdue
	}
	if b.line == b.due {
		o.blame(b.due, "a closing %c is missing on this line", b.closer)
	} else {
		o.blame(b.due, "a closing %c is missing by the end of this line, for the %c on line %d",
			b.closer, b.closer-2, b.line)
	}
}
