package metrics

import (
	"strings"
	"testing"

	"segue/internal/shm/drop"
	"segue/internal/testkit/manual"
)

func TestDocsListTheMetrics(t *testing.T) {
	rows := [][]string{{"Metric", "Labels", "Meaning"}}
	for _, f := range allFamilies() {
		rows = append(rows, []string{"`" + f.name + "`", strings.Join(f.labels, ", "), f.help})
	}
	manual.Check(t, "observing.md", "metrics", manual.Table(append(rows, []string{"`" + writeTimes.Name + "`", "status", writeTimes.Help})))
}

func TestDocsListTheDropReasons(t *testing.T) {
	rows := [][]string{{"Reason", "Meaning"}}
	for reason := drop.None + 1; reason < drop.Count; reason++ {
		rows = append(rows, []string{"`" + reason.String() + "`", reason.Explain()})
	}
	manual.Check(t, "behaviors.md", "drop reasons", manual.Table(rows))
}
