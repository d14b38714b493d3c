package config

import (
	"reflect"
	"sync"
)

// findSlip returns the line with a missing quote, bracket or space in a text that has failed, or nil. A parser
// names the line where it gives up, or where the enclosing value began, and both can be far from that.
func findSlip(data []byte) *Fault {
	o := &outliner{data: data, line: 1}
	o.read()
	if bad := firstMisplaced(o.rows); bad < len(o.rows) {
		return blameIndentation(o.rows, bad)
	}
	return o.slip
}

// fieldNames tells "name:red" from "tap:red" and "fc00::1".
var fieldNames = sync.OnceValue(func() map[string]bool {
	names := map[string]bool{}
	var add func(*record)
	add = func(r *record) {
		for _, f := range r.fields {
			if names[f.name] = true; f.nested != nil {
				add(f.nested)
			}
		}
	}
	add(recordOf(reflect.TypeFor[wholeFile]()))
	add(recordOf(reflect.TypeFor[Batch]()))
	return names
})

// nesting holds the lists and mappings that are open at a row.
type nesting struct {
	blocks []block
	awaits bool // the last key or dash has no value yet
}

type block struct {
	column int
	kind   kind
}

// place reports whether a dash, a key or a lone value may stand in a column.
func (n *nesting) place(b block) bool {
	last := len(n.blocks) - 1
	if n.awaits && (last < 0 || b.column > n.blocks[last].column ||
		b.kind == list && n.blocks[last] == block{b.column, mapping}) {
		if b.kind != scalar {
			n.blocks = append(n.blocks, b)
		}
		return true
	}
	for ; last >= 0 && n.blocks[last].column >= b.column; last-- {
		if n.blocks[last] == b {
			n.blocks = n.blocks[:last+1]
			return true
		}
	}
	return false
}

// firstMisplaced returns the position of the first row that fits no block, or len(rows).
func firstMisplaced(rows []row) int {
	n := nesting{awaits: true}
	for i, r := range rows {
		for _, dash := range r.dashes {
			if !n.place(block{r.indent + dash, list}) {
				return i
			}
			n.awaits = true
		}
		fits := true
		if r.key {
			fits = n.place(block{r.indent + r.rest, mapping})
		} else if r.value {
			goesOn := i > 0 && rows[i-1].plain && r.dashes == nil && len(n.blocks) > 0 &&
				r.indent > n.blocks[len(n.blocks)-1].column
			fits = goesOn || n.place(block{r.indent + r.rest, scalar})
		}
		if !fits {
			return i
		}
		n.awaits = !r.value
	}
	return len(rows)
}

// blameIndentation tries to shift the misplaced row, and each that it may have been meant to line up with.
// Of the shifts that mend the most, it takes the one that leads to the text's more usual indentation.
func blameIndentation(rows []row, bad int) *Fault {
	const lookAhead = 100
	rows = rows[:min(len(rows), bad+lookAhead)]
	uses := map[int]int{}
	for _, r := range rows {
		uses[r.indent]++
	}
	blamed, reach, merit := bad, bad, 0
	for _, i := range suspects(rows, bad) {
		indent := rows[i].indent
		for _, shift := range []int{1, -1} {
			if rows[i].indent = indent + shift; rows[i].indent < 0 {
				continue
			}
			usual := 2*(uses[indent+shift]-uses[indent]) + indent%2
			if reached := firstMisplaced(rows); reached > reach || reached == reach && reached > bad && usual > merit {
				blamed, reach, merit = i, reached, usual
			}
		}
		rows[i].indent = indent
	}
	return &Fault{Line: rows[blamed].line,
		Message: "this line does not line up with those around it; check its indentation"}
}

// suspects lists a row, the one before it, and those that enclose that one.
func suspects(rows []row, bad int) []int {
	found := []int{bad}
	for i := bad - 1; i >= 0 && len(found) < MaxDepth; i-- {
		if i == bad-1 || rows[i].indent < rows[found[len(found)-1]].indent {
			found = append(found, i)
		}
	}
	return found
}
