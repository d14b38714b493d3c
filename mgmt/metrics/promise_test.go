package metrics

import (
	"fmt"
	"testing"

	"segue/internal/shm/drop"
	"segue/internal/testkit/promise"
)

func TestPromisedMetrics(t *testing.T) {
	offered := []string{writeTimes.Name + " is a histogram"}
	for _, f := range allFamilies() {
		offered = append(offered, fmt.Sprintf("%s is a %v", f.name, f.kind.ToDTO()))
		for _, label := range f.labels {
			offered = append(offered, f.name+" has the label "+label)
		}
	}
	writes := New(nil, nil).writes
	if _, err := writes.GetMetricWith(map[string]string{"status": "200"}); err == nil {
		offered = append(offered, writeTimes.Name+" has the label status")
	}
	promise.Keep(t, "metrics", offered)
}

func TestPromisedDropReasons(t *testing.T) {
	var offered []string
	for reason := drop.None + 1; reason < drop.Count; reason++ {
		offered = append(offered, reason.String())
	}
	promise.Keep(t, "drop-reasons", offered)
}
