// Package spelling finds what a mistyped word stands for. It imports nothing of Segue's.
package spelling

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

const (
	longestWord = 64 // that is compared
	mostChoices = 8  // that a hint lists
)

// Hint ends a message with the likely word, or else with the choices if they are few.
func Hint(word string, choices []string) string {
	if likely := Closest(word, choices); likely != "" {
		return fmt.Sprintf("; did you mean %q?", likely)
	}
	if len(choices) == 0 || len(choices) > mostChoices {
		return ""
	}
	return "; the choices are " + strings.Join(choices, ", ")
}

// Closest returns the candidate that a misspelt word most likely stands for, or "".
func Closest(word string, candidates []string) string {
	if len(word) > longestWord {
		return ""
	}
	word = fold(word)
	best, bestDistance := "", 1+max(1, min(3, (len(word)+2)/3))
	for _, candidate := range candidates {
		folded := fold(candidate)
		distance := levenshtein.ComputeDistance(word, folded)
		if distance == 2 && swapped(word, folded) {
			distance = 1
		}
		if len(word) >= 4 && strings.HasPrefix(folded, word) {
			distance = min(distance, 2)
		}
		if distance < bestDistance && distance < max(len(word), len(folded)) {
			best, bestDistance = candidate, distance
		}
	}
	return best
}

// swapped reports whether two words differ only in the order of two neighboring letters.
func swapped(a, b string) bool {
	for i := 0; len(a) == len(b) && i+1 < len(a); i++ {
		if a[i] != b[i] {
			return a[i] == b[i+1] && a[i+1] == b[i] && a[i+2:] == b[i+2:]
		}
	}
	return false
}

// fold removes the differences of letter case and of separators.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-. ", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, word)
}
