package e2e

import (
	"testing"

	"segue/internal/testkit/testenv"
)

// TestDocsExamples runs each command of the docs' console blocks on the demo's pe1, and compares what it prints.
func TestDocsExamples(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"api.md", "cli.md", "observing.md", "troubleshooting.md"} {
		t.Run(page, func(t *testing.T) {
			testenv.NeedCommand(t, "curl")
			testenv.NeedCommand(t, "ip")
			v := newVPN(t, true)
			v.Flow(v.h1, v.h2, "10.2.0.2")
			v.RunExamples(v.pe1, page, 5)
		})
	}
}
