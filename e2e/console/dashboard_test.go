package console

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

var (
	selectorPattern = regexp.MustCompile(`(segue_\w+)(?:\{(.*?)\})?`)
	matcherPattern  = regexp.MustCompile(`(\w+)(=~|!~|!=|=)"(.*?)"`)
	groupingPattern = regexp.MustCompile(`\b(?:by|without|on|ignoring) \((.*?)\)`)
	legendPattern   = regexp.MustCompile(`\{\{(\w+)\}\}`)
)

// exposition holds the values that each label of each metric has.
type exposition map[string]map[string][]string

func readExposition(text string) exposition {
	metrics := exposition{}
	for line := range strings.Lines(text) {
		if sample := selectorPattern.FindStringSubmatch(line); sample != nil && line[0] != '#' {
			if metrics[sample[1]] == nil {
				metrics[sample[1]] = map[string][]string{"instance": nil} // Prometheus adds it
			}
			for _, label := range matcherPattern.FindAllStringSubmatch(sample[2], -1) {
				metrics[sample[1]][label[1]] = append(metrics[sample[1]][label[1]], label[3])
			}
		}
	}
	return metrics
}

// missing lists the metrics, labels and label values that a query or its legend names, and the router does not have.
func (e exposition) missing(query, legend string) (names []string) {
	var labels []string
	for _, selector := range selectorPattern.FindAllStringSubmatch(query, -1) {
		metric := e[selector[1]]
		if labels = slices.AppendSeq(labels, maps.Keys(metric)); metric == nil {
			names = append(names, selector[1])
		}
		for _, matcher := range matcherPattern.FindAllStringSubmatch(selector[2], -1) {
			if values, has := metric[matcher[1]]; !has || matcher[2] == "=" && !slices.Contains(values, matcher[3]) {
				names = append(names, matcher[0])
			}
		}
	}
	for _, used := range append(groupingPattern.FindAllStringSubmatch(query, -1), legendPattern.FindAllStringSubmatch(legend, -1)...) {
		names = append(names, slices.DeleteFunc(strings.Split(used[1], ", "), func(label string) bool { return slices.Contains(labels, label) })...)
	}
	return names
}

// checkDashboard holds the Grafana dashboard to what pe1 gives Prometheus.
func (r *rig) checkDashboard(t *testing.T) {
	r.request(t, "pe1", "PUT", "/v1/limits", "{}") // the histogram of writes begins with the first
	r.request(t, "pe1", "PUT", "/v1/isis", `{"net": "49.0001.0000.0000.0001.00", "interfaces": [{"name": "core0"}]}`)
	defer r.request(t, "pe1", "PUT", "/v1/isis", "{}")
	metrics := readExposition(r.request(t, "pe1", "GET", "/metrics", ""))
	wrong := metrics.missing(`sum by (color) (segue_packets_total{path="lost", size=~"1"}) + segue_nothing`, "{{path}} {{shape}}")
	if want := []string{`path="lost"`, `size=~"1"`, "segue_nothing", "color", "shape"}; !slices.Equal(wrong, want) {
		t.Fatalf("the check finds %q, not %q", wrong, want)
	}

	text, err := os.ReadFile(filepath.Join(testenv.Repository(t), "packaging/grafana/segue.json"))
	must(t, err)
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr, LegendFormat string }
		}
	}
	must(t, json.Unmarshal(text, &dashboard))
	for _, name := range regexp.MustCompile(`segue_\w+`).FindAllString(string(text), -1) {
		if metrics[name] == nil {
			t.Errorf("the router has no metric %s", name)
		}
	}
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			if names := metrics.missing(target.Expr, target.LegendFormat); len(names) > 0 || !selectorPattern.MatchString(target.Expr) {
				t.Errorf("%s: the router lacks %q of %s", panel.Title, names, target.Expr)
			}
		}
	}
}
