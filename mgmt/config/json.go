package config

import (
	"bytes"
	"encoding/json"
	"fmt"
)

// jsonCursor walks a text that json.Valid has accepted. It builds no tree, so a
// full routing table costs only the values that come out of it.
type jsonCursor struct {
	data     []byte
	at       int
	newlines int
}

func openJSON(data []byte) (func() cursor, *Fault) {
	open := func() cursor {
		c := &jsonCursor{data: data}
		c.space()
		return c
	}
	probe := open().(*jsonCursor)
	if probe.kind() >= list && !probe.pass(func() {}) {
		return nil, tooDeep(probe.line())
	}
	return open, nil
}

func tooDeep(line int) *Fault {
	return &Fault{Line: line, Message: fmt.Sprintf("nested deeper than the limit of %d levels", MaxDepth)}
}

// space passes white space, and the separators, which tell nothing in a valid text.
func (c *jsonCursor) space() {
	for ; c.at < len(c.data); c.at++ {
		switch c.data[c.at] {
		case '\n':
			c.newlines++
		case ' ', '\t', '\r', ',', ':':
		default:
			return
		}
	}
}

func (c *jsonCursor) fork() cursor { return new(*c) }

func (c *jsonCursor) line() int { return c.newlines + 1 }

func (c *jsonCursor) kind() kind {
	switch c.data[c.at] {
	case '{':
		return mapping
	case '[':
		return list
	case 'n':
		return null
	}
	return scalar
}

// stringEnd returns the offset of the quote that closes the string at start, and whether the string has escapes.
func (c *jsonCursor) stringEnd(start int) (end int, escaped bool) {
	for end = start + 1; c.data[end] != '"'; end++ {
		if c.data[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	return end, escaped
}

func (c *jsonCursor) text() (text []byte) {
	start := c.at
	if c.data[start] == '"' {
		end, escaped := c.stringEnd(start)
		text, c.at = c.data[start+1:end], end+1
		if escaped {
			var unescaped string
			_ = json.Unmarshal(c.data[start:c.at], &unescaped) // the text is valid
			text = []byte(unescaped)
		}
	} else {
		c.at = len(c.data)
		if length := bytes.IndexAny(c.data[start:], ",]} \t\r\n"); length >= 0 {
			c.at = start + length
		}
		text = c.data[start:c.at]
	}
	c.space()
	return text
}

func (c *jsonCursor) step() {
	c.at++
	c.space()
}

func (c *jsonCursor) items(each func(int)) {
	c.step()
	for index := 0; c.data[c.at] != ']'; index++ {
		each(index)
	}
	c.step()
}

func (c *jsonCursor) fields(each func([]byte, int)) {
	for c.step(); c.data[c.at] != '}'; {
		line := c.line()
		each(c.text(), line)
	}
	c.step()
}

func (c *jsonCursor) length() int {
	ahead := *c
	if ahead.step(); ahead.data[ahead.at] == ']' {
		return 0
	}
	ahead, length := *c, 1
	ahead.pass(func() { length++ })
	return length
}

func (c *jsonCursor) skip() {
	if c.kind() < list {
		c.text()
	} else {
		c.pass(func() {})
	}
}

// pass consumes a list or mapping, and calls comma between its members. It gives up below MaxDepth.
func (c *jsonCursor) pass(comma func()) bool {
	for at, depth := c.at, 0; ; at++ {
		switch c.data[at] {
		case '"':
			at, _ = c.stringEnd(at)
		case '\n':
			c.newlines++
		case ',':
			if depth == 1 {
				comma()
			}
		case '[', '{':
			if depth++; depth > MaxDepth {
				return false
			}
		case ']', '}':
			if depth--; depth == 0 {
				c.at = at
				c.step()
				return true
			}
		}
	}
}
