package cli

import (
	"encoding/json"
	"io"
	"strings"

	"segue/mgmt/config"
)

// PrintDiff prints the differences of a write, or between two revisions.
func PrintDiff(out io.Writer, diff []config.Difference, omitted int) {
	for _, d := range diff {
		switch d.Action {
		case "create":
			Say(out, "+ %s %s", d.Path(), compactJSON(d.After))
		case "delete":
			Say(out, "- %s", d.Path())
		default:
			Say(out, "~ %s", d.Path())
		}
		if d.Fields == nil {
			continue
		}
		for _, change := range *d.Fields {
			if change.Note != "" {
				Say(out, "    %s: %s", change.Field, change.Note)
			} else {
				Say(out, "    %s: %s -> %s", change.Field, compactJSON(change.Before), compactJSON(change.After))
			}
		}
	}
	if omitted > 0 {
		Say(out, "... and %d more", omitted)
	}
}

func compactJSON(value any) string {
	if value == nil {
		return "(none)"
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // it came from JSON, or from the model
	return strings.TrimSpace(text.String())
}
