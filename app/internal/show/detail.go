package show

import (
	"fmt"
	"io"
	"slices"
	"time"

	"segue/internal/machine/terminal"
)

// field adds a line to a page of detail, and one more for each further value. Empty values are left out.
type field func(label string, values ...string)

// printPage prints an item as its list would, and below that the details.
func (l listing[T]) printPage(out io.Writer, item T, details func(field)) error {
	if err := l.printer(out)([]T{item}); err != nil {
		return err
	}
	var table terminal.Table
	details(func(label string, values ...string) {
		for _, value := range slices.DeleteFunc(values, func(value string) bool { return value == "" }) {
			table.Add("  "+label, value)
			label = ""
		}
	})
	return table.Flush(out)
}

// moment gives a time with its age, or nothing for the zero time.
func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return fmt.Sprintf("%s (%v ago)", t.Local().Format(time.DateTime), time.Since(t).Round(time.Second))
}

func yesNo(condition bool) string { return either(condition, "yes", "no") }

// each gives a line for each of the values.
func each[T any](values []T, line func(T) string) (lines []string) {
	for _, value := range values {
		lines = append(lines, line(value))
	}
	return lines
}
