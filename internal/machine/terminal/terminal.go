// Package terminal writes for people: aligned tables, progress, and text that cannot
// steer the terminal. It imports only the standard library and golang.org/x.
package terminal

import (
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/term"
	"golang.org/x/text/width"
)

// Escape spells out control characters, newlines and the marks that reorder text.
func Escape(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return safe.String()
}

// EscapeLines is Escape for each line of a text.
func EscapeLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = Escape(line)
	}
	return strings.Join(lines, "\n")
}

// Is reports whether a writer is a terminal.
func Is(out io.Writer) bool {
	file, isFile := out.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

// columns returns how wide a text is on the screen.
func columns(text string) (n int) {
	for _, r := range text {
		if r < unicode.MaxASCII {
			n++
		} else if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			n += 2
		} else if !unicode.Is(unicode.Mn, r) {
			n++
		}
	}
	return n
}

// Table aligns rows. Its columns keep their widths from one Flush to the next, so a long list need not be held whole.
type Table struct {
	rows   [][]string
	widths []int
}

// Add takes a row, and escapes it. An empty cell shows as "-", so that awk finds the columns.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if row[i] = Escape(cell); cell == "" {
			row[i] = "-"
		}
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], columns(row[i]))
	}
	t.rows = append(t.rows, row)
}

// Flush writes the rows added since the last call.
func (t *Table) Flush(out io.Writer) error {
	const gap = 2
	var text strings.Builder
	for _, row := range t.rows {
		for i, cell := range row {
			if text.WriteString(cell); i < len(row)-1 {
				text.WriteString(strings.Repeat(" ", t.widths[i]-columns(cell)+gap))
			}
		}
		text.WriteByte('\n')
	}
	t.rows = nil
	_, err := io.WriteString(out, text.String())
	return err
}
