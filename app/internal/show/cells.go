package show

import (
	"fmt"
	"slices"
	"strings"
)

func text(value any) string { return fmt.Sprint(value) }

// optional leaves a cell empty for a zero value.
func optional[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return text(value)
}

func joined[T any](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = text(value)
	}
	return strings.Join(texts, ",")
}

// labelled returns "LABEL VALUE" for each pair that has a value.
func labelled(pairs ...string) string {
	var parts []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			parts = append(parts, pair[0]+" "+pair[1])
		}
	}
	return strings.Join(parts, " ")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

// words joins the texts that are not empty.
func words(texts ...string) string {
	return strings.Join(strings.Fields(strings.Join(texts, " ")), " ")
}
