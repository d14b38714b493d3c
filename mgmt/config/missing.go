package config

import (
	"fmt"
	"iter"
)

// A misspelt name is compared with those beside it in the order of keys, which finds a slip near its end.
// Only the first few are also compared with many more, so a file full of them costs little more than reading it.
const (
	nearCandidates = 8
	wideCandidates = 500
	wideBudget     = 20_000 // comparisons of one check, after which there are no wide searches
)

type named interface{ Key() string }

// missing says that there is no object of a name, and which one may be meant.
func missing[V named](c *checker, noun, name string, t table[string, V], candidates ...string) string {
	message := fmt.Sprintf("there is no %s %s", noun, quote(name))
	if c.report.full() {
		return message
	}
	take := func(objects iter.Seq[*V], most int) {
		for object := range objects {
			candidates = append(candidates, (*object).Key())
			if most--; most == 0 {
				break
			}
		}
	}
	if c.namesCompared < wideBudget {
		take(t.from(name[:min(1, len(name))]), wideCandidates)
		take(t.all(), wideCandidates)
	}
	take(t.downFrom(name), nearCandidates)
	take(t.from(name), nearCandidates)
	c.namesCompared += len(candidates)
	if likely := closest(name, candidates); likely != "" {
		message += didYouMean(likely)
	}
	return message
}
